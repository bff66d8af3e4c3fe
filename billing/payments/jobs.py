"""The background jobs of a month's collection: requesting it, printing its slips, and mailing its invoices."""

from datetime import date
from typing import Any

from billing.payments.collection.requests import request_collection
from billing.payments.services import documents
from common.japanese.numbers import yen_text
from customers.models import PaymentMethod
from tenants import temp_files
from tenants.jobs.kinds import JobKind, Progress
from tenants.permissions import Actor, Permission


def _request_collection(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    month = date.fromisoformat(arguments["month"])
    summary = request_collection(actor=actor, month=month, method=PaymentMethod(arguments["method"]))
    return {
        "message": f"新たに {summary.count:,} 件、{yen_text(summary.amount)} を依頼しました。",
        "warnings": summary.warnings,
        "kept": {"pk": summary.file.pk, "name": summary.file.name} if summary.file else None,
        "month": f"{month:%Y-%m}",
    }


def _print_slips(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    slips = list(documents.open_slips().filter(month=arguments["month"]).order_by("customer__code"))
    stored = temp_files.save(documents.slips_pdf(actor=actor, requests=slips))
    return {
        "message": f"{len(slips):,} 件の払込票を作成しました。",
        "file": {"stored": stored, "name": "slips.pdf", "type": "application/pdf"},
    }


def _mail_invoices(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    invoices = documents.unmailed_invoices(date.fromisoformat(arguments["month"]))
    count = documents.mail_invoices(actor=actor, invoices=invoices)
    return {"message": f"{count:,} 件の請求書を送信します。結果は送信履歴に残ります。"}


REQUEST_JOB = JobKind("collect", Permission.PAYMENT_COLLECT, _request_collection, "payments/requested.html")
SLIPS_JOB = JobKind("print_slips", Permission.INVOICE_VIEW, _print_slips)
MAIL_JOB = JobKind("mail_invoices", Permission.INVOICE_VIEW, _mail_invoices, is_atomic=False)
JOBS = (REQUEST_JOB, SLIPS_JOB, MAIL_JOB)

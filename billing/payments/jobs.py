from datetime import date
from typing import Any

from billing.payments.collection.requests import request_collection
from billing.payments.services import documents
from common.japanese.numbers import yen_text
from customers.models import PaymentMethod
from tenants import temp_files
from tenants.jobs.kinds import JobKind, Progress
from tenants.permissions import Actor, Permission


def _request(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    month = date.fromisoformat(arguments["month"])
    done = request_collection(actor=actor, month=month, method=PaymentMethod(arguments["method"]))
    file = done.file and {"pk": done.file.pk, "name": done.file.name}
    return {
        "message": f"新たに {done.count:,} 件、{yen_text(done.amount)} を依頼しました。",
        "warnings": done.warnings,
        "kept": file,
        "month": f"{month:%Y-%m}",
    }


def _print_slips(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    slips = list(documents.open_slips().filter(month=arguments["month"]).order_by("customer__code"))
    stored = temp_files.save(documents.slips_pdf(actor=actor, requests=slips))
    return {
        "message": f"{len(slips):,} 件の払込票を作成しました。",
        "file": {"stored": stored, "name": "slips.pdf", "type": "application/pdf"},
    }


def _mail(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    count = documents.mail_invoices(actor=actor, invoices=documents.unmailed(date.fromisoformat(arguments["month"])))
    return {"message": f"{count:,} 件の請求書を送信します。結果は送信履歴に残ります。"}


JOBS = REQUEST_JOB, SLIPS_JOB, MAIL_JOB = (
    JobKind("collect", Permission.PAYMENT_COLLECT, _request, "payments/requested.html"),
    JobKind("print_slips", Permission.INVOICE_VIEW, _print_slips),
    JobKind("mail_invoices", Permission.INVOICE_VIEW, _mail),
)

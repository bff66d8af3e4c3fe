"""The list of invoices, which prints as one PDF."""

from collections.abc import Iterator
from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from billing.invoices.listings import InvoiceListing
from billing.invoices.models import Invoice
from billing.invoices.presenting import invoice_pdf
from common.errors import Refused
from common.pdf import joined_pdf
from tenants import scratch
from tenants.console.pages import ListPage
from tenants.console.routing import console_url
from tenants.jobs.kinds import JobKind, Progress
from tenants.jobs.running import start_job
from tenants.permissions import Actor, Permission

MAX_AT_ONCE = 5000


def _print_all(actor: Actor, arguments: dict[str, Any], progress: Progress) -> dict[str, Any]:
    ids = arguments["ids"]

    def parts() -> Iterator[bytes]:
        for index, invoice in enumerate(Invoice.objects.filter(id__any=ids).order_by("number").iterator(200)):
            if index % 20 == 0:
                progress(f"請求書を作成しています({index:,} / {len(ids):,} 件)")
            yield invoice_pdf(actor=actor, invoice=invoice)

    stored = scratch.keep(joined_pdf(parts(), title="請求書"))
    file = {"stored": stored, "name": f"invoices-{actor.tenant.today():%Y%m%d}.pdf", "type": "application/pdf"}
    return {"message": f"{len(ids):,} 件の請求書を作成しました。24時間ダウンロードできます。", "file": file}


PRINT_JOB = JobKind("print_invoices", Permission.INVOICE_VIEW, _print_all)


class InvoicesPage(ListPage):
    listing = InvoiceListing
    template = "invoices/list.html"

    def post(self, request: HttpRequest) -> HttpResponseBase:
        closed = InvoiceListing(self.actor).filtered(request.GET).filter(closed=True).order_by("number")
        if not (ids := list(closed.values_list("pk", flat=True))):
            raise Refused("この条件には、締め済みの請求がありません。")
        for start in range(0, len(ids), MAX_AT_ONCE):
            part = ids[start : start + MAX_AT_ONCE]
            title = f"請求書の一括出力({start + 1:,}〜{start + len(part):,} 件目)"
            job = start_job(actor=self.actor, kind=PRINT_JOB.name, title=title, arguments={"ids": part})
        return redirect(console_url("jobs") if start else console_url("job", job.pk))

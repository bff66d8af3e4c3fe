"""The list of invoices, which prints as one PDF."""

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from billing.invoices.jobs import PRINT_JOB
from billing.invoices.listings.invoices import InvoiceListing
from common.errors import Refused
from tenants.console.pages import ListPage
from tenants.console.routing import console_url
from tenants.jobs.runner import start_job

MAX_AT_ONCE = 5000


class InvoicesPage(ListPage):
    listing = InvoiceListing
    template = "invoices/list.html"

    def post(self, request: HttpRequest) -> HttpResponseBase:
        closed = InvoiceListing(self.actor).filtered(request.GET).filter(closed=True).order_by("number")
        ids = list(closed.values_list("pk", flat=True))
        if not ids:
            raise Refused("この条件には、締め済みの請求がありません。")
        for start in range(0, len(ids), MAX_AT_ONCE):
            part = ids[start : start + MAX_AT_ONCE]
            title = f"請求書の一括出力({start + 1:,}〜{start + len(part):,} 件目)"
            job = start_job(actor=self.actor, kind=PRINT_JOB.name, title=title, arguments={"ids": part})
        return redirect(console_url("jobs") if start else console_url("job", job.pk))

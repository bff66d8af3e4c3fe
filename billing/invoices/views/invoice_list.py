"""The page that lists invoices and prints them in bulk."""

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from billing.invoices.jobs import PRINT_JOB
from billing.invoices.listings.invoices import InvoiceListing
from common.errors import Refused
from tenants.console.pages import ListPage
from tenants.console.routing import console_url
from tenants.jobs.runner import start_job

INVOICES_PER_JOB = 5000


class InvoicesPage(ListPage):
    """The list of invoices. A POST starts jobs that print the closed ones that match its filters."""

    listing = InvoiceListing
    template = "invoices/list.html"

    def post(self, request: HttpRequest) -> HttpResponseBase:
        closed = InvoiceListing(self.actor).filtered(request.GET).filter(closed=True).order_by("number")
        ids = list(closed.values_list("pk", flat=True))
        if not ids:
            raise Refused("この条件には、締め済みの請求がありません。")
        for start in range(0, len(ids), INVOICES_PER_JOB):
            part = ids[start : start + INVOICES_PER_JOB]
            title = f"請求書の一括出力({start + 1:,}〜{start + len(part):,} 件目)"
            job = start_job(actor=self.actor, kind=PRINT_JOB.name, title=title, arguments={"ids": part})
        if len(ids) > INVOICES_PER_JOB:
            return redirect(console_url("jobs"))
        return redirect(console_url("job", job.pk))

"""The pages of billing months: the overview, refreshing, closing and the TSV download."""

from datetime import date
from typing import Any

from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from billing.invoices.drafts.line_edits import obstacle_to_editing, window_text
from billing.invoices.drafts.refresh import needs_refresh
from billing.invoices.jobs import CLOSE_JOB, REFRESH_JOB
from billing.invoices.models import BillingMonth, Invoice
from billing.invoices.output.tsv import export_billing
from billing.invoices.services.close import obstacle_to_closing
from billing.invoices.services.preclose_checks import preclose_warnings
from common.dates import month_text
from common.errors import Refused
from common.web.downloads import download
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url, safe_next_url
from tenants.jobs.kinds import JobKind
from tenants.jobs.runner import start_job
from tenants.models import Tenant
from tenants.permissions import Permission


def open_month_overview(tenant: Tenant) -> dict[str, Any]:
    """Returns the template context that sums up the open month's drafts and whether it can be closed."""
    month = tenant.open_month
    current = BillingMonth.objects.filter(month=month).first() or BillingMonth(month=month)
    drafts = Invoice.objects.filter(month=month)
    return {
        "current": current,
        "has_news": needs_refresh(current),
        "window": window_text(tenant, month),
        "is_editable": not obstacle_to_editing(tenant, month),
        "obstacle": obstacle_to_closing(tenant, month),
        "cautions": preclose_warnings(tenant, month),
        "corrected": drafts.filter(has_corrections=True, billable=True).count(),
        "edited": drafts.filter(has_edits=True).count(),
    }


class MonthsPage(Page):
    """The page that shows the open month and lists every month that has been computed."""

    permissions = [Permission.INVOICE_VIEW, Permission.BILLING_DOWNLOAD]
    template = "invoices/months.html"

    def context(self) -> dict[str, Any]:
        months = BillingMonth.objects.exclude(refreshed_at=None).order_by("-month")
        return open_month_overview(self.tenant) | {"months": months}


class _MonthBasePage(Page):
    def load(self) -> None:
        self.month: date = self.kwargs["month"]
        if self.month < self.tenant.first_month:
            raise Http404

    def start_month_job(self, kind: JobKind, title: str) -> str:
        """Starts a job for the month, and returns the URL of the job's page."""
        title = f"{month_text(self.month)}請求分の{title}"
        arguments = {"month": self.month.isoformat(), "next": safe_next_url(self.request)}
        job = start_job(actor=self.actor, kind=kind.name, title=title, arguments=arguments)
        return console_url("job", job.pk)


class RefreshPage(_MonthBasePage):
    """Starts the job that refreshes a month's drafts."""

    permissions = [Permission.INVOICE_CHANGE, Permission.MONTH_CLOSE]
    http_method_names = ["post"]

    def post(self, request: HttpRequest) -> HttpResponseBase:
        return redirect(self.start_month_job(REFRESH_JOB, "更新"))


class ClosePage(_MonthBasePage, FormPage):
    """The page that confirms a closing and starts its job."""

    permissions = [Permission.MONTH_CLOSE]
    template = "invoices/close.html"
    button = "締める"
    done = ""

    def load(self) -> None:
        super().load()
        self.title = f"{month_text(self.month)}請求分の締め処理"
        if self.month < self.tenant.open_month:
            raise Refused(f"{month_text(self.month)}請求分は締め済みです。")
        obstacle = obstacle_to_closing(self.tenant, self.month)
        if obstacle:
            raise Refused(obstacle)

    def context(self) -> dict[str, Any]:
        return open_month_overview(self.tenant)

    def back(self) -> str:
        return console_url("months")

    def save(self, values: dict[str, Any]) -> str:
        return self.start_month_job(CLOSE_JOB, "締め処理")


class BillingDataPage(_MonthBasePage):
    """Downloads a month's billing TSV."""

    permissions = [Permission.BILLING_DOWNLOAD]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        encoding = self.encoding("utf-8")
        name = f"billing-{self.month:%Y%m}.tsv"
        file = export_billing(actor=self.actor, month=self.month, encoding=encoding)
        return download(file, name=name, content_type="text/tab-separated-values", encoding=encoding)

"""The overview of a billing month's collection, and the pages that carry out its steps."""

from datetime import date
from typing import Any

from django.db.models import Count, F, QuerySet, Sum
from django.http import Http404, HttpRequest, HttpResponseBase

from billing.invoices.models import Invoice, PaymentState
from billing.payments.collection.carry_over import request_step
from billing.payments.collection.guards import require_closed
from billing.payments.collection.requests import unrequested_debts, withdraw_requests
from billing.payments.forms.collection import WithdrawForm
from billing.payments.jobs import MAIL_JOB, REQUEST_JOB, SLIPS_JOB
from billing.payments.models import PENDING_STATES, Collection, CollectionSettings, KeptFile
from billing.payments.providers.base import Provider, provider_for
from billing.payments.providers.top_cruise import export_top_cruise
from billing.payments.services import documents
from billing.payments.views.base import tabs_beside
from common.dates import add_months, month_text, months_between
from common.japanese.numbers import yen_text
from common.web.downloads import download
from customers.models import PaymentMethod
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.imports.declaration import IMPORTERS
from tenants.jobs.kinds import JobKind
from tenants.jobs.runner import start_job
from tenants.permissions import Permission

_OTHER_IMPORTS = {PaymentMethod.BANK_TRANSFER: ["bank_transfers"], PaymentMethod.TOP_CRUISE: ["payment_statuses"]}
"""The imports that bring in a payment method's money, besides those of its provider."""


def _count_and_total(rows: QuerySet[Any], amount: Any = "amount") -> dict[str, int]:
    """Returns the `count` of customers among the rows, and their total in `yen`."""
    return rows.aggregate(count=Count("customer_id", distinct=True), yen=Sum(amount, default=0))


def _unrequested_total(month: date, method: PaymentMethod) -> dict[str, int]:
    return _count_and_total(unrequested_debts(month).filter(method=method), F("balance") + F("interest"))


class CollectionPage(Page):
    """The page that shows how far a closed month's collection has come, for each payment method."""

    permissions = [Permission.INVOICE_VIEW]
    template = "payments/collecting.html"

    def context(self) -> dict[str, Any]:
        last_closed = add_months(self.tenant.open_month, -1)
        months = sorted(months_between(self.tenant.first_month, last_closed), reverse=True)
        month = self._chosen_month(months)
        context = {"tabs": tabs_beside(self.actor, "collecting"), "months": months, "month": month}
        if not month:
            return context
        settings = CollectionSettings.of(self.tenant)
        summaries = (self._method_summary(settings, month, method) for method in PaymentMethod)
        rows = [summary for summary in summaries if summary]
        return context | {"rows": rows, "unmailed": documents.unmailed_invoices(month).count()}

    def _chosen_month(self, months: list[date]) -> date | None:
        """Returns the month in the query string, or else the latest closed one."""
        for month in months:
            if f"{month:%Y-%m}" == self.request.GET.get("month"):
                return month
        return months[0] if months else None

    def _method_summary(
        self, settings: CollectionSettings, month: date, method: PaymentMethod
    ) -> dict[str, Any] | None:
        """Returns one payment method's figures and links, or None if it has nothing in that month."""
        invoices = Invoice.objects.filter(month=month, billable=True, payment_method=method)
        paid_invoices = invoices.filter(total__gt=0, payment__status=PaymentState.Status.PAID)
        requests = Collection.objects.filter(month=month, method=method)
        pending = requests.filter(state__in=PENDING_STATES)
        figures: dict[str, Any] = {
            "billed": _count_and_total(invoices, "total"),
            "paid": _count_and_total(paid_invoices, "total"),
            "left": _unrequested_total(month, method),
            "pending": _count_and_total(pending),
            "failed": _count_and_total(requests.filter(state=Collection.State.FAILED)),
        }
        if not any(figure["count"] for figure in figures.values()):
            return None
        provider = provider_for(self.tenant, settings, method)
        missing_setup = provider.missing_setup() if provider else ""
        request_files = KeptFile.objects.filter(month=month, kind=request_step(method)).defer("sealed")
        return figures | {
            "method": method,
            "provider": provider,
            "due_date": invoices.values_list("due_date", flat=True).first(),
            "trouble": missing_setup or pending.exclude(cause="").values_list("cause", flat=True).first(),
            "imports": self._permitted_imports(provider, method),
            "file": request_files.order_by("pk").last(),
        }

    def _permitted_imports(self, provider: Provider | None, method: PaymentMethod) -> list[tuple[str, str]]:
        kinds = list(provider.imports) if provider else []
        kinds += _OTHER_IMPORTS.get(method, [])
        importers = [IMPORTERS[kind] for kind in kinds]
        return [(importer.kind, importer.title) for importer in importers if self.actor.can(importer.permission)]


class _MonthStepPage(FormPage):
    """A page that confirms, and then carries out, one step of a closed month's collection."""

    done = ""

    def load(self) -> None:
        self.month: date = self.kwargs["month"]
        require_closed(self.tenant, self.month)
        # Only some routes have a method. The pages of the others never use it.
        method = self.kwargs.get("method", PaymentMethod.CARD)
        if method not in PaymentMethod.values:
            raise Http404
        self.method = PaymentMethod(method)
        self.describe(f"{month_text(self.month)}請求分")

    def describe(self, month: str) -> None:
        """Sets the page's title and introduction, given the month as staff read it."""

    def back(self) -> str:
        return console_url("collecting", month=self.month)

    def start(self, kind: JobKind) -> str:
        """Starts a job for the month, and returns the URL of its page."""
        arguments = {"month": self.month.isoformat(), "method": self.method.value}
        job = start_job(actor=self.actor, kind=kind.name, title=self.title, arguments=arguments)
        return console_url("job", job.pk)


class RequestPage(_MonthStepPage):
    """The page that asks a payment method's provider to collect the month."""

    permissions = [Permission.PAYMENT_COLLECT]
    button = "依頼する"

    def describe(self, month: str) -> None:
        total = _unrequested_total(self.month, self.method)
        provider = provider_for(self.tenant, CollectionSettings.of(self.tenant), self.method)
        self.title = f"{month}の回収の依頼: {self.method.label}"
        self.introduction = f"未依頼の {total['count']:,} 件、{yen_text(total['yen'])}(繰越を含む)を依頼します。"
        if provider and provider.first_state == Collection.State.PREPARED:
            self.introduction += "決済日を待たず、いますぐカードに請求します。請求した後は、返金でしか戻せません。"

    def save(self, values: dict[str, Any]) -> str:
        return self.start(REQUEST_JOB)


class WithdrawRequestsPage(_MonthStepPage):
    """The page that withdraws a payment method's pending requests, so that they can be made again."""

    permissions = [Permission.PAYMENT_COLLECT]
    form_class = WithdrawForm
    button = "取り下げる"
    done = "依頼を取り下げました。"

    def describe(self, month: str) -> None:
        self.title = f"{month}の依頼の取下げ: {self.method.label}"
        self.introduction = (
            "結果を待っている依頼を取り下げ、依頼し直せるようにします。"
            "先方に依頼が残っていると、二重に請求することになります。"
        )

    def save(self, values: dict[str, Any]) -> None:
        withdraw_requests(actor=self.actor, collections=Collection.objects.filter(month=self.month, method=self.method))


class MailInvoicesPage(_MonthStepPage):
    """The page that mails the month's invoices that have not been mailed yet."""

    permissions = [Permission.INVOICE_CHANGE]
    button = "送信する"

    def describe(self, month: str) -> None:
        self.title = f"{month}の請求書のメール送信"
        count = documents.unmailed_invoices(self.month).count()
        self.introduction = (
            f"まだ送っていない {count:,} 件のお客さまへ、請求書の PDF を送ります。送った後は取り消せません。"
        )

    def save(self, values: dict[str, Any]) -> str:
        return self.start(MAIL_JOB)


class PrintSlipsPage(_MonthStepPage):
    """The page that prints the month's unpaid slips as one PDF."""

    permissions = [Permission.INVOICE_VIEW]
    introduction = "結果を待っている払込票を、1つの PDF にします。請求書の PDF にも、同じ払込票が付いています。"
    button = "PDF にする"

    def describe(self, month: str) -> None:
        self.title = f"{month}の払込票"

    def save(self, values: dict[str, Any]) -> str:
        return self.start(SLIPS_JOB)


class TopCruisePage(Page):
    """Downloads a month's CSV for トップクルーズ."""

    permissions = [Permission.BILLING_DOWNLOAD]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        month = self.kwargs["month"]
        encoding = self.encoding("utf-8-sig")
        file = export_top_cruise(actor=self.actor, month=month, encoding=encoding)
        return download(file, name=f"top-cruise-{month:%Y%m}.csv", content_type="text/csv", encoding=encoding)

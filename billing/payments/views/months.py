"""A month's collection at a glance, and its steps."""

import io
from datetime import date
from typing import Any

from django.db.models import Count, F, QuerySet, Sum
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from billing.invoices.models import Invoice
from billing.payments.collection.files import content_of, require_closed
from billing.payments.collection.requests import due_in, withdraw_requests
from billing.payments.collection.schedule import REPORTS
from billing.payments.forms.collection import ReissueForm, WithdrawForm
from billing.payments.jobs import MAIL_JOB, REQUEST_JOB, SLIPS_JOB
from billing.payments.models import Collection, CollectionSettings, KeptFile
from billing.payments.models.collecting import PENDING
from billing.payments.providers.base import provider_for
from billing.payments.providers.slips import reissue_slip
from billing.payments.providers.top_cruise import export_top_cruise
from billing.payments.services import documents
from billing.payments.views.base import pdf_response, tabs_beside
from common.dates import add_months, month_text, months_between
from common.japanese.numbers import yen_text
from common.tabular.writer import byte_order_mark, encode_row
from common.web.downloads import download, download_untrusted
from customers.models import PaymentMethod
from tenants.audit.log import record
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.imports.declaration import IMPORTERS
from tenants.jobs.kinds import JobKind
from tenants.jobs.runner import start_job
from tenants.permissions import Permission

_ALSO_IMPORTS = {PaymentMethod.BANK_TRANSFER: ["bank_transfers"], PaymentMethod.TOP_CRUISE: ["payment_statuses"]}


def _figures(rows: QuerySet[Any], amount: Any = "amount") -> dict[str, int]:
    return rows.aggregate(count=Count("customer_id", distinct=True), yen=Sum(amount, default=0))


class CollectionPage(Page):
    permissions = [Permission.INVOICE_VIEW]
    template = "payments/collecting.html"

    def context(self) -> dict[str, Any]:
        months = list(months_between(self.tenant.first_month, add_months(self.tenant.open_month, -1)))[::-1]
        month = next(
            (each for each in months if f"{each:%Y-%m}" == self.request.GET.get("month")), months[0] if months else None
        )
        shared = {"tabs": tabs_beside(self.actor, "collecting"), "months": months, "month": month}
        if not month:
            return shared
        settings = CollectionSettings.of(self.tenant)
        rows = [row for method in PaymentMethod if (row := self._row(settings, month, method))]
        return shared | {"rows": rows, "unmailed": documents.unmailed(month).count()}

    def _row(self, settings: CollectionSettings, month: date, method: PaymentMethod) -> dict[str, Any] | None:
        billed = Invoice.objects.filter(month=month, billable=True, payment_method=method)
        asked = Collection.objects.filter(month=month, method=method)
        row: dict[str, Any] = {
            "billed": _figures(billed, "total"),
            "paid": _figures(billed.filter(total__gt=0, payment__status="paid"), "total"),
            "left": _figures(due_in(month).filter(method=method), F("balance") + F("interest")),
            "pending": _figures(asked.filter(state__in=PENDING)),
            "failed": _figures(asked.filter(state=Collection.State.FAILED)),
        }
        if not any(each["count"] for each in row.values()):
            return None
        provider = provider_for(self.tenant, settings, method)
        importers = (
            IMPORTERS[kind] for kind in (*(provider.imports if provider else ()), *_ALSO_IMPORTS.get(method, ()))
        )
        return row | {
            "method": method,
            "provider": provider,
            "due_date": billed.values_list("due_date", flat=True).first(),
            "trouble": (provider and provider.missing_setup())
            or asked.filter(state__in=PENDING).exclude(cause="").values_list("cause", flat=True).first(),
            "imports": [(each.kind, each.title) for each in importers if self.actor.can(each.permission)],
            "file": KeptFile.objects.filter(month=month, kind=f"request.{method}")
            .defer("sealed")
            .order_by("pk")
            .last(),
        }


class _AboutCollectionMonth(FormPage):
    done = ""

    def load(self) -> None:
        self.month: date = self.kwargs["month"]
        require_closed(self.tenant, self.month)
        if self.kwargs.get("method", PaymentMethod.CARD) not in PaymentMethod.values:
            raise Http404
        self.method = PaymentMethod(self.kwargs.get("method", PaymentMethod.CARD))
        self.describe(f"{month_text(self.month)}請求分")

    def describe(self, month: str) -> None:
        """Sets the title, and says what will happen."""

    def back(self) -> str:
        return console_url("collecting", month=self.month)

    def start(self, kind: JobKind) -> str:
        arguments = {"month": self.month.isoformat(), "method": self.method.value}
        return console_url("job", start_job(actor=self.actor, kind=kind.name, title=self.title, arguments=arguments).pk)


class RequestPage(_AboutCollectionMonth):
    permissions = [Permission.PAYMENT_COLLECT]
    button = "依頼する"

    def describe(self, month: str) -> None:
        left = _figures(due_in(self.month).filter(method=self.method), F("balance") + F("interest"))
        provider = provider_for(self.tenant, CollectionSettings.of(self.tenant), self.method)
        self.title = f"{month}の回収の依頼: {self.method.label}"
        self.introduction = f"未依頼の {left['count']:,} 件、{yen_text(left['yen'])}(繰越を含む)を依頼します。"
        if provider and provider.first_state == Collection.State.PREPARED:
            self.introduction += "決済日を待たず、いますぐカードに請求します。請求した後は、返金でしか戻せません。"

    def save(self, values: dict[str, Any]) -> str:
        return self.start(REQUEST_JOB)


class WithdrawRequestsPage(_AboutCollectionMonth):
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


class MailInvoicesPage(_AboutCollectionMonth):
    permissions = [Permission.INVOICE_CHANGE]
    button = "送信する"

    def describe(self, month: str) -> None:
        self.title = f"{month}の請求書のメール送信"
        self.introduction = (
            f"まだ送っていない {documents.unmailed(self.month).count():,} "
            "件のお客さまへ、請求書の PDF を送ります。送った後は取り消せません。"
        )

    def save(self, values: dict[str, Any]) -> str:
        return self.start(MAIL_JOB)


class PrintSlipsPage(_AboutCollectionMonth):
    permissions = [Permission.INVOICE_VIEW]
    introduction = "結果を待っている払込票を、1つの PDF にします。請求書の PDF にも、同じ払込票が付いています。"
    button = "PDF にする"

    def describe(self, month: str) -> None:
        self.title = f"{month}の払込票"

    def save(self, values: dict[str, Any]) -> str:
        return self.start(SLIPS_JOB)


class TopCruisePage(Page):
    permissions = [Permission.BILLING_DOWNLOAD]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        month = self.kwargs["month"]
        encoding = self.encoding("utf-8-sig")
        file = export_top_cruise(actor=self.actor, month=month, encoding=encoding)
        return download(file, name=f"top-cruise-{month:%Y%m}.csv", content_type="text/csv", encoding=encoding)


class SlipPage(FormPage):
    permissions = [Permission.INVOICE_VIEW]
    form_class = ReissueForm
    template = "payments/slip_page.html"
    introduction = "再発行すると、再発行区分と支払期限の違うバーコードになります。前の払込票での入金も受け付けます。"
    button = "再発行する"
    done = "再発行しました。"

    def load(self) -> None:
        self.slip = get_object_or_404(documents.open_slips(), pk=self.kwargs["pk"])
        self.title = f"払込票: {self.slip.customer.display_name} {yen_text(self.slip.amount)}"

    def initial(self) -> dict[str, Any]:
        return {"due_date": max(self.slip.due_date, self.tenant.today())}

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if "pdf" in request.GET:
            return pdf_response(documents.slips_pdf(actor=self.actor, requests=[self.slip]), f"slip-{self.slip.number}")
        return super().get(request)

    def back(self) -> str:
        return console_url("collections", month=self.slip.month)

    def save(self, values: dict[str, Any]) -> str:
        reissue_slip(actor=self.actor, slip=self.slip, **values)
        return self.request.path


class KeptFilePage(Page):
    permissions = [Permission.PAYMENT_COLLECT, Permission.BILLING_DOWNLOAD]

    def load(self) -> None:
        self.file = get_object_or_404(KeptFile, pk=self.kwargs["pk"])
        self.actor.require(Permission.BILLING_DOWNLOAD if self.file.kind in REPORTS else Permission.PAYMENT_COLLECT)

    def get(self, request: HttpRequest) -> HttpResponseBase:
        content = content_of(self.file)
        if self.file.kind in REPORTS and (encoding := self.encoding("utf-8")) != "utf-8":
            lines = enumerate(content.decode().splitlines(keepends=True), start=1)
            rows = (
                encode_row(
                    line,
                    encoding,
                    cells=((f"{index}列目", cell) for index, cell in enumerate(line.split("\t"), start=1)),
                    where=f"{number}行目",
                )
                for number, line in lines
            )
            content = byte_order_mark(encoding) + b"".join(rows)
        record(self.actor, "ファイルのダウンロード", f"{self.file.title} {self.file.pk}")
        return download_untrusted(io.BytesIO(content), name=self.file.name)

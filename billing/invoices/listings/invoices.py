"""The lists of invoices, invoice lines and parked customers."""

import functools
import json
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from types import SimpleNamespace
from typing import Any

import django_filters
from django.db.models import F, Func, Q, QuerySet, TextField, Value
from django.db.models.functions import Cast, Coalesce

from billing.invoices.models import BillingMonth, Invoice, InvoiceLine, ParkedCustomer, PaymentState
from billing.invoices.output import explanations
from billing.invoices.output.line_texts import LineFormatter
from billing.invoices.output.pdf import usage_text
from common.japanese.text import search_key
from common.listing import Column, DateFilter, IdFilter, MonthFilter, YenFilter, choice_filter
from common.tabular.writer import csv_line
from customers.models import Customer, PaymentMethod
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission

STATUS_COLOURS = {
    "未請求": "yellow",
    "請求済み": "blue",
    "入金済み": "green",
    "入金異常": "red",
    "貸し倒れ": "red",
    "繰越請求": "orange",
    "請求済み(繰越分)": "purple",
}
_PLACES_REMEMBERED = 100
_TRAIT_LABELS = {"corrections": "訂正あり", "edits": "手修正あり", "credit": "マイナスの請求"}
_TRAIT_CONDITIONS = {"corrections": Q(has_corrections=True), "edits": Q(has_edits=True), "credit": Q(total__lt=0)}


def with_status(invoices: QuerySet[Invoice]) -> QuerySet[Any]:
    """Annotates invoices with their payment `status`, `status_at` and `balance`. A draft counts as unbilled."""
    status = Coalesce("payment__status", Value(PaymentState.Status.UNBILLED.value))
    return invoices.annotate(status=status, status_at=F("payment__updated_at"), balance=F("payment__balance"))


def _invoice_url(invoice: Invoice) -> str:
    return console_url("invoice", invoice.month, invoice.customer_code)


def _traits_text(invoice: Invoice) -> str:
    if not invoice.billable:
        return "請求なし"
    labels = []
    if invoice.has_corrections:
        labels.append("訂正")
    if invoice.has_edits:
        labels.append("手修正")
    return "・".join(labels)


def _filter_by_issue_date(invoices: QuerySet[Invoice], lookup: str, day: date) -> QuerySet[Invoice]:
    """Filters by the day of the closing. `lookup` is "gte" or "lte"."""
    months = BillingMonth.objects.filter(**{f"closed_at__date__{lookup}": day})
    return invoices.filter(month__in=months.values("month"))


def _filter_by_status(invoices: QuerySet[Any], _name: str, status: str) -> QuerySet[Invoice]:
    if status == PaymentState.Status.UNBILLED:
        return invoices.filter(status=status)  # The annotation, because a draft has no stored status.
    return invoices.filter(payment__status=status)  # The stored one, because it has an index.


def _filter_by_trait(invoices: QuerySet[Invoice], _name: str, trait: str) -> QuerySet[Invoice]:
    return invoices.filter(_TRAIT_CONDITIONS[trait])


class InvoiceListing(TenantListing):
    """The list of invoices, both drafts and closed."""

    kind = "invoices"
    title = "請求"
    permissions = [Permission.INVOICE_VIEW]
    search_hint = "請求番号・顧客"
    empty_text = "請求はまだありません。契約があれば、毎時10分に下書きができます。"
    columns = [
        Column("請求月", "month", "month", sort="month"),
        Column("請求番号", lambda row: row.number or "下書き", "code", link=_invoice_url, in_csv=False),
        Column("請求番号", "number", on_page=False),
        Column("顧客ID", "customer_code", "code", sort="customer_code"),
        Column("請求先ID", lambda row: row.recipient["payer_id"], on_page=False),
        Column("請求先", "recipient_name", link=_invoice_url),
        Column("ご利用月", usage_text, on_page=False),
        Column("本体金額", "net", "yen"),
        Column("消費税額", "tax", "yen"),
        Column("請求額", "total", "yen", sort="total"),
        Column("未入金", lambda row: row.balance or None, "yen"),
        Column("支払方法", lambda row: row.get_payment_method_display(), on_page=False),
        Column("支払期限", "due_date", on_page=False),
        Column("入金状況", lambda row: PaymentState.Status(row.status).label, "badge", colours=STATUS_COLOURS),
        Column("入金状況更新日", "status_at", on_page=False),
        Column("請求確定", "closed", on_page=False),
        Column("備考", _traits_text, "badge", colours={"訂正": "purple", "手修正": "orange", "訂正・手修正": "orange"}),
    ]

    def rows(self) -> QuerySet[Invoice]:
        # A draft whose lines were all removed stays in reach, so that the removal can be undone.
        invoices = Invoice.objects.filter(Q(billable=True) | Q(closed=False, has_edits=True)).defer("contracts")
        return with_status(invoices).order_by("-month", "customer_code")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "month": MonthFilter("month", label="請求月"),
            "since": DateFilter("gte", label="発行日(から)", method=_filter_by_issue_date),
            "until": DateFilter("lte", label="発行日(まで)", method=_filter_by_issue_date),
            "least": YenFilter("total", "gte", label="請求額(以上)"),
            "most": YenFilter("total", "lte", label="請求額(以下)"),
            "status": choice_filter("status", "入金状況", PaymentState.Status.choices, method=_filter_by_status),
            "method": choice_filter("payment_method", "支払方法", PaymentMethod.choices[:-1]),
            "trait": choice_filter("trait", "備考", _TRAIT_LABELS.items(), method=_filter_by_trait),
            "customer": IdFilter("customer"),
        }

    def matching(self, word: str) -> Q:
        has_number = Q(number=search_key(word)) & ~Q(number="")
        return has_number | self.named("customer", Customer, word)


def _contract_detail(name: str) -> Callable[[InvoiceLine], str]:
    """Returns a column's getter for a detail of the line's contract, as the invoice recorded it."""

    def get_detail(line: InvoiceLine) -> str:
        details = line.invoice.contracts.get(str(line.contract_id), {})
        return str(details.get(name, ""))

    return get_detail


def _explanation_text(line: InvoiceLine) -> str:
    return " / ".join(": ".join(step) for step in explanations.explanation(line))


_PLACE_COLUMNS = [
    Column("請求月", "invoice.month", "month"),
    Column("請求番号", "invoice.number", on_page=False),
    Column("顧客ID", "invoice.customer_code", "code", link=lambda line: _invoice_url(line.invoice)),
    Column("契約ID", _contract_detail("code"), "code"),
    Column("販売チャネル", _contract_detail("channel"), on_page=False),
    Column("拠点名", _contract_detail("site"), on_page=False),
]


class InvoiceLineListing(TenantListing):
    """The list of billable invoices' lines, without those that staff removed."""

    kind = "invoice_lines"
    title = "請求明細"
    permissions = [Permission.INVOICE_VIEW]
    search_hint = "項目名・顧客"
    columns = [
        *_PLACE_COLUMNS,
        Column("ご利用月", "usage_month", "month"),
        Column("明細項目名", explanations.title_of),
        Column("適用開始日", "first_day", on_page=False),
        Column("適用終了日", "last_day", on_page=False),
        Column("単価", "unit_price", "yen"),
        Column("数量", "quantity", "number"),
        Column("本体金額", "net", "yen", sort="amount"),
        Column("消費税額", "tax_amount", "yen"),
        Column("税率", explanations.tax_text, "code"),
        Column("手修正前の金額", "computed_amount", on_page=False),
        Column("付記", explanations.note_of, on_page=False),
        Column("計算根拠", _explanation_text, on_page=False),
    ]

    def rows(self) -> QuerySet[InvoiceLine]:
        lines = InvoiceLine.objects.filter(invoice__billable=True, removed=False).select_related("invoice")
        return lines.order_by("-invoice__month", "invoice__customer_code", "pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "month": MonthFilter("invoice__month", label="請求月"),
            "used": MonthFilter("usage_month", label="ご利用月"),
            "contract": IdFilter("contract"),
        }

    def matching(self, word: str) -> Q:
        return Q(name__icontains=word) | self.named("customer_id", Customer, word)

    def csv_lines(self, rows: QuerySet[InvoiceLine], columns: Sequence[Column]) -> Iterator[str]:
        """Yields each line as its place followed by its content. Either is formatted once for many lines."""
        content_columns = columns[len(_PLACE_COLUMNS) :]
        formatter = LineFormatter(lambda line: csv_line([column.exported(line) for column in content_columns]))
        # Only this line's contract is read, as an invoice may have thousands.
        contract_key = Cast("contract_id", TextField())
        details = Func("invoice__contracts", contract_key, function="jsonb_extract_path_text", output_field=TextField())
        place_fields = ("invoice__month", "invoice__number", "invoice__customer_code", "contract_id", details)
        place_text = functools.lru_cache(_PLACES_REMEMBERED)(_place_text)
        for place, content in formatter.read(rows, *place_fields):
            yield f"{place_text(*place)},{content}"


def _place_text(month: date, number: str, customer_code: str, contract_id: int | None, details: str | None) -> str:
    """Returns the CSV of `_PLACE_COLUMNS`. They read a stand-in for the line, as models take long to build."""
    contracts = {str(contract_id): json.loads(details)} if details else {}
    invoice = SimpleNamespace(month=month, number=number, customer_code=customer_code, contracts=contracts)
    line = SimpleNamespace(invoice=invoice, contract_id=contract_id)
    return csv_line([column.exported(line) for column in _PLACE_COLUMNS])


class ParkedListing(TenantListing):
    """The list of customers whose invoice could not be computed, with the cause."""

    kind = "parked"
    title = "保留の顧客"
    permissions = [Permission.INVOICE_VIEW]
    empty_text = "保留の顧客はいません。請求を計算できなかった顧客は、原因とともにここに並びます。"
    columns = [
        Column("請求月", "month", "month"),
        Column("顧客ID", "customer.code", "code", link=lambda row: console_url("customer", row.customer.code)),
        Column("お名前", "customer.display_name"),
        Column("原因", "cause"),
    ]

    def rows(self) -> QuerySet[ParkedCustomer]:
        return ParkedCustomer.objects.select_related("customer").order_by("-month", "customer__code")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"month": MonthFilter("month", label="請求月")}

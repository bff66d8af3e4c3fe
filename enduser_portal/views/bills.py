"""The pages for a customer's bills and the calls on them."""

import io
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from billing.invoices.models import Invoice, PaymentState
from billing.invoices.output.explanations import customer_explanation
from billing.invoices.output.pdf import invoice_context, invoice_pdf, settlements_of
from billing.payments.ledger.balances import BILLED_SEPARATELY
from common.japanese.identifiers import phone_text
from common.japanese.numbers import yen_text
from common.tabular.writer import csv_chunks
from common.web.charts import bar_chart
from common.web.downloads import download, spool
from common.web.i18n import day_name, month_name, t
from enduser_portal import selectors
from enduser_portal.explanations import bill_differences
from enduser_portal.views.base import PortalPage
from tenants.permissions import Permission

_MONTHS_IN_CHART = 12
_CALLS_PER_PAGE = 100


def payment_text(bill: Invoice) -> str:
    """Tells the customer whether a bill is paid, or else when or how it will be."""
    text = _when_to_pay(bill)
    left = bill.payment.balance
    if left and left != bill.total:
        text += t(f"(残り {yen_text(left)})", f" ({yen_text(left)} left)")
    return text


def _when_to_pay(bill: Invoice) -> str:
    state = bill.payment
    if bill.total < 0 and not state.balance:
        return t("未払いの分から差し引くか、お返しする金額です", "A credit, which first pays any unpaid bill")
    if state.status == PaymentState.Status.PAID or not (bill.total or state.balance):
        return t("お支払い済み", "Paid")
    if bill.payment_method in BILLED_SEPARATELY:
        return t("別途ご請求します", "Billed separately")
    if state.status in (PaymentState.Status.CARRIED, PaymentState.Status.BILLED_CARRIED) and state.collect_month:
        if state.status == PaymentState.Status.CARRIED and bill.carries.filter(month__lt=state.collect_month).exists():
            # It has missed a later month too, and dunning does not wait for the next.
            return t("お支払期限を過ぎています", "Overdue")
        month = month_name(state.collect_month)
        return t(f"{month}のご請求と合わせてお支払い", f"To be paid with the {month} bill")
    return t(f"お支払い日 {day_name(bill.due_date)}", f"Due on {day_name(bill.due_date)}")


class BillsPage(PortalPage):
    """The page that lists the customer's bills, with a chart of the latest."""

    template = "portal/bills.html"
    section = "bills"

    def context(self) -> dict[str, Any]:
        self.title = t("ご請求", "Bills")
        bills = list(selectors.bills(self.customer))
        charted_bills = reversed(bills[:_MONTHS_IN_CHART])
        points = [(t(f"{bill.month.month}月", f"{bill.month:%b}"), bill.total) for bill in charted_bills]
        peak = max((total for _, total in points), default=0)
        chart = bar_chart(points, t("月ごとのご請求額", "Your bills by month"), yen_text(peak))
        return {"bills": [(bill, payment_text(bill)) for bill in bills], "chart": chart}


class _AboutBill(PortalPage):
    """The base for pages about the customer's bill for the month in the URL."""

    section = "bills"

    def load(self) -> None:
        self.bill = get_object_or_404(selectors.bills(self.customer), month=self.kwargs["month"])
        self.month_label = month_name(self.bill.month)


class BillPage(_AboutBill):
    """The page that explains each line of a bill, and how the bill differs from the one before."""

    template = "portal/bill.html"

    def context(self) -> dict[str, Any]:
        bill = self.bill
        self.title = t(f"{self.month_label}のご請求", f"{self.month_label} bill")
        earlier = selectors.bills(self.customer).filter(month__lt=bill.month).first()
        groups = []
        for group in invoice_context(bill, with_removed=False)["groups"]:
            lines = [(row.line, customer_explanation(row.line)) for row in group["lines"]]
            groups.append((group["contract"], lines))
        (settlement,) = settlements_of([bill])
        return {
            "bill": bill,
            "payment": payment_text(bill),
            "settlement": settlement,
            "payable": max(bill.total, 0) + sum(amount for _, amount in settlement),
            "groups": groups,
            "earlier": earlier,
            "difference": bill.total - earlier.total if earlier else None,
            "changes": bill_differences(bill, earlier) if earlier else None,
            "has_calls": selectors.calls(bill).exists(),
        }


class BillPdfPage(_AboutBill):
    """Downloads a bill as a PDF."""

    def get(self, request: HttpRequest) -> HttpResponseBase:
        pdf = invoice_pdf(actor=self.actor_with(Permission.INVOICE_VIEW), invoice=self.bill)
        return download(io.BytesIO(pdf), name=f"invoice-{self.bill.month:%Y%m}.pdf", content_type="application/pdf")


class CallsPage(_AboutBill):
    """The page that lists the calls on a bill, or downloads them all with `?csv`."""

    template = "portal/calls.html"

    def context(self) -> dict[str, Any]:
        self.title = t(f"{self.month_label}のご請求の通話明細", f"Calls on the {self.month_label} bill")
        return {
            "bill": self.bill,
            "calls": Paginator(selectors.calls(self.bill), _CALLS_PER_PAGE).get_page(self.request.GET.get("page")),
        }

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if "csv" not in request.GET:
            return super().get(request)
        return self._download_csv()

    def _download_csv(self) -> HttpResponseBase:
        header = t(
            "発信番号,着信番号,開始日時,通話秒数,通話種別,料金(税抜)", "From,To,Start,Seconds,Kind,Yen before tax"
        ).split(",")
        rows = (
            [phone_text(call.caller), phone_text(call.called), call.started_at, call.seconds, call.kind, call.price]
            for call in selectors.calls(self.bill).iterator()
        )
        return download(
            spool(csv_chunks(header, rows, encoding="utf-8-sig")),
            name=f"calls-{self.bill.month:%Y%m}.csv",
            content_type="text/csv",
            encoding="utf-8",
        )

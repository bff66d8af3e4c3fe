"""The pages for one payment: what it paid, matching it to a customer, reversing it, and its receipt."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from billing.payments.forms.payments import MatchForm, ReversalForm
from billing.payments.listings.base import STATE_COLOURS
from billing.payments.models import CollectionSettings, Payment
from billing.payments.services import documents, manual_status
from billing.payments.transfers import doubts, matching
from billing.payments.transfers.unbooked import DOUBT, Doubt
from billing.payments.views.base import pdf_response
from common.japanese.numbers import parse_integer, yen_text
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class _OnePaymentPage(Page):
    """A page about the payment in the URL."""

    def load(self) -> None:
        payment = get_object_or_404(Payment, pk=self.kwargs["pk"])
        self.payment = payment
        self.title = f"{payment.day:%Y/%m/%d} {payment.get_source_display()} {yen_text(payment.amount)}"

    def back(self) -> str:
        return console_url("payment", self.payment.pk)


class PaymentPage(_OnePaymentPage, FormPage):
    """The page that shows a payment and its postings. For a waiting transfer, it also suggests and matches a payer."""

    permissions = [Permission.INVOICE_VIEW]
    form_class = MatchForm
    template = "payments/payment.html"
    done = ""

    def context(self) -> dict[str, Any]:
        payment = self.payment
        fees = CollectionSettings.of(self.tenant).transfer_fees
        return {
            "payment": payment,
            "colour": STATE_COLOURS.get(payment.get_state_display(), "muted"),
            "doubt": Doubt(payment.detail(DOUBT)) if payment.state == Payment.State.DOUBTFUL else None,
            "candidates": doubts.candidates_for(payment),
            "postings": payment.postings.select_related("invoice").order_by("pk"),
            "suggestions": matching.suggest_payers(payment, fees) if payment.state == Payment.State.WAITING else [],
        }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        # The button beside a suggestion stands for typing that customer's code.
        picked = request.POST.get("picked")
        if picked:
            request.POST = request.POST.copy()  # type: ignore[assignment]
            request.POST["customer"] = picked  # type: ignore[misc]
        return super().post(request)

    def save(self, values: dict[str, Any]) -> str:
        matching.match_by_hand(actor=self.actor, payment=self.payment, **values)
        if self.payment.state == Payment.State.DOUBTFUL:
            return self.back()
        messages.success(self.request, "消し込みました。")
        return console_url("waiting_payments")


class MarkRepeatPage(_OnePaymentPage):
    """Records that a payment is money that is booked already."""

    permissions = [Permission.PAYMENT_COLLECT]
    http_method_names = ["post"]

    def post(self, request: HttpRequest) -> HttpResponseBase:
        picked = request.POST.get("candidate")
        candidate = parse_integer(picked, low=0, high=doubts.MAX_CANDIDATE) if picked else None
        doubts.mark_repeat(actor=self.actor, payment=self.payment, candidate=candidate)
        messages.success(request, "同じ入金として扱いました。")
        return redirect(console_url("waiting_payments"))


class BookSeparatelyPage(_OnePaymentPage):
    """Books a payment that was taken, or suspected, to be a repeat."""

    permissions = [Permission.PAYMENT_COLLECT]
    http_method_names = ["post"]

    def post(self, request: HttpRequest) -> HttpResponseBase:
        doubts.book_separately(actor=self.actor, payment=self.payment)
        messages.success(request, "別の入金として扱いました。")
        return redirect(self.back())


class SetAsidePage(_OnePaymentPage):
    """Sets aside a waiting transfer that is no customer's payment."""

    permissions = [Permission.PAYMENT_COLLECT]
    http_method_names = ["post"]

    def post(self, request: HttpRequest) -> HttpResponseBase:
        matching.set_aside(actor=self.actor, payment=self.payment)
        messages.success(request, "対象外にしました。")
        return redirect(console_url("waiting_payments"))


class UnmatchPage(_OnePaymentPage, FormPage):
    """The page that undoes a transfer's match."""

    permissions = [Permission.PAYMENT_COLLECT]
    introduction = "消込を戻して、未照合にします。別の顧客に照合し直せます。"
    button = "照合を解除する"
    done = "未照合に戻しました。"

    def save(self, values: dict[str, Any]) -> None:
        matching.unmatch(actor=self.actor, payment=self.payment)


class ReversePage(_OnePaymentPage, FormPage):
    """The page that reverses a payment."""

    permissions = [Permission.INVOICE_CHANGE]
    form_class = ReversalForm
    introduction = (
        "この入金をなかったものとして、逆の仕訳を記帳します。消し込んだ請求は未入金に戻ります。元には戻せません。"
    )
    button = "入金を取り消す"
    done = "入金を取り消しました。"

    def save(self, values: dict[str, Any]) -> None:
        manual_status.reverse_payment(actor=self.actor, payment=self.payment, **values)


class ReceiptPage(_OnePaymentPage):
    """Issues and downloads a receipt. It takes a POST, because each one is counted."""

    permissions = [Permission.INVOICE_VIEW]
    http_method_names = ["post"]

    def post(self, request: HttpRequest) -> HttpResponseBase:
        pdf = documents.receipt_pdf(actor=self.actor, payment=self.payment)
        return pdf_response(pdf, f"receipt-{self.payment.pk}")

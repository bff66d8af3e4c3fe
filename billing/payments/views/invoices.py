"""The pages for one closed invoice's payments, status, interest, mail and credit notes."""

from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from billing.invoices.models import Invoice
from billing.payments.forms.invoices import CancellationForm, CreditNoteForm, StatusForm
from billing.payments.models import Collection, CreditNote, CreditNoteCancellation, Posting
from billing.payments.providers import top_cruise
from billing.payments.services import credit_notes, documents, manual_status
from billing.payments.services.credit_note_cancellation import cancel_credit_note
from billing.payments.views.base import pdf_response
from common.forms import Form
from common.japanese.numbers import yen_text
from customers.models import PaymentMethod
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class _ClosedInvoicePage(Page):
    """A page about the closed invoice of the month and customer in the URL."""

    def load(self) -> None:
        closed = Invoice.objects.exclude(number="").select_related("payment")
        self.invoice = get_object_or_404(closed, month=self.kwargs["month"], customer_code=self.kwargs["code"])
        self.debt = self.invoice.payment
        self.introduction = (
            f"請求番号 {self.invoice.number}、{yen_text(self.invoice.total)}(未入金 {yen_text(self.debt.balance)})。"
        )

    def back(self) -> str:
        return console_url("invoice", self.invoice.month, self.invoice.customer_code)


class InvoicePanel(_ClosedInvoicePage):
    """The panel that shows an invoice's postings, collection requests and credit notes."""

    permissions = [Permission.INVOICE_VIEW]
    template = "payments/invoice_panel.html"

    def context(self) -> dict[str, Any]:
        invoice = self.invoice
        top_cruise_total = None
        rounding = None
        if invoice.payment_method == PaymentMethod.TOP_CRUISE:
            top_cruise_total = top_cruise.billed_total(invoice)
            rounding = top_cruise_total - invoice.total
        postings = Posting.objects.filter(customer=invoice.customer_id, invoice=invoice)
        requests = Collection.objects.filter(customer=invoice.customer_id, invoice_ids__contains=[invoice.pk])
        return {
            "frame": "kit/bare.html" if self.is_panel else "console.html",
            "invoice": invoice,
            "debt": self.debt,
            "figure": top_cruise_total,
            "rounding": rounding,
            "postings": postings.exclude(kind=Posting.Kind.INVOICE).order_by("pk"),
            "requests": requests.order_by("pk"),
            "notes": invoice.credit_notes.select_related("cancellation").order_by("pk"),
        }


class StatusPage(_ClosedInvoicePage, FormPage):
    """The page that changes an invoice's payment status."""

    permissions = [Permission.INVOICE_CHANGE]
    form_class = StatusForm
    title = "入金状況の変更"

    def save(self, values: dict[str, Any]) -> None:
        manual_status.set_payment_status(actor=self.actor, invoices=[self.invoice], **values)


class WaiveInterestPage(_ClosedInvoicePage, FormPage):
    """The page that cancels an invoice's unpaid late interest."""

    permissions = [Permission.INVOICE_CHANGE]
    title = "延滞利息の免除"
    button = "免除する"

    def save(self, values: dict[str, Any]) -> None:
        manual_status.waive_interest(actor=self.actor, invoice=self.invoice)


class MailInvoicePage(_ClosedInvoicePage, FormPage):
    """The page that mails one invoice to its customer, even if it was mailed before."""

    permissions = [Permission.INVOICE_CHANGE]
    title = "請求書のメール送信"
    button = "送信する"
    done = "送信します。結果は送信履歴に残ります。"

    def load(self) -> None:
        super().load()
        self.introduction += f"{self.invoice.customer.email} へ、請求書の PDF を送ります。"

    def save(self, values: dict[str, Any]) -> None:
        documents.mail_invoices(actor=self.actor, invoices=Invoice.objects.filter(pk=self.invoice.pk))


class CreditNotePage(_ClosedInvoicePage, FormPage):
    """The page that issues a credit note against an invoice."""

    permissions = [Permission.PAYMENT_REFUND]
    form_class = CreditNoteForm
    title = "返還請求書の発行"
    button = "発行する"
    done = "返還請求書を発行しました。"

    def load(self) -> None:
        super().load()
        self.introduction += (
            "未入金の額から引き、残りは預り金にします。発行した後は変更できません。誤りは、取り消して発行し直します。"
            "契約や通話の誤りは、そちらを直せば次の請求で訂正されます。"
        )

    def initial(self) -> dict[str, Any]:
        return {"issued": self.invoice.credit_notes.count()}

    def adapt(self, form: Form) -> None:
        choices = []
        for percent, limit in credit_notes.creditable_amounts(self.invoice).items():
            rate = f"{percent}%" if percent else "対象外"
            choices.append((percent, f"{rate}({yen_text(limit)} まで)"))
        form.set_choices("tax_percent", choices)

    def save(self, values: dict[str, Any]) -> None:
        credit_notes.issue_credit_note(actor=self.actor, invoice=self.invoice, **values)


class CreditNotePdfPage(Page):
    """Downloads a credit note as a PDF."""

    permissions = [Permission.INVOICE_VIEW]

    def load(self) -> None:
        self.note = get_object_or_404(CreditNote, pk=self.kwargs["pk"])

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return pdf_response(documents.credit_note_pdf(actor=self.actor, note=self.note), self.note.number)


class CancelCreditNotePage(FormPage):
    """The page that cancels a credit note."""

    permissions = [Permission.PAYMENT_REFUND]
    form_class = CancellationForm
    button = "取り消す"
    done = "返還請求書を取り消しました。取消通知書をお客さまにお送りください。"

    def load(self) -> None:
        self.note = get_object_or_404(CreditNote, pk=self.kwargs["pk"])
        self.title = f"返還請求書 {self.note.number} の取消"
        self.introduction = (
            f"{self.note.invoice.recipient_name} 様への {yen_text(self.note.amount)}({self.note.subject})を取り消し、"
            "取消通知書を発行します。すでに請求に充てた額や返金した額は、未入金になります。取消は元に戻せません。"
        )

    def back(self) -> str:
        return console_url("invoice", self.note.invoice.month, self.note.invoice.customer_code)

    def save(self, values: dict[str, Any]) -> None:
        cancel_credit_note(actor=self.actor, note=self.note, **values)


class CancellationPdfPage(Page):
    """Downloads the document that cancels a credit note, as a PDF."""

    permissions = [Permission.INVOICE_VIEW]

    def load(self) -> None:
        self.cancellation = get_object_or_404(CreditNoteCancellation, note=self.kwargs["pk"])

    def get(self, request: HttpRequest) -> HttpResponseBase:
        pdf = documents.cancellation_pdf(actor=self.actor, cancellation=self.cancellation)
        return pdf_response(pdf, self.cancellation.number)

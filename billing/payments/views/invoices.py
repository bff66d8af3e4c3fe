"""The money side of one closed invoice."""

from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from billing.invoices.models import Invoice
from billing.payments.forms.invoices import CreditNoteForm, DecisionForm, StatusForm
from billing.payments.models import Collection, CreditNote, DunningRecord, Posting
from billing.payments.providers import top_cruise
from billing.payments.services import credit_notes, documents, dunning, manual_status
from billing.payments.views.base import pdf_response
from common.forms import Form
from common.japanese.numbers import yen_text
from customers.models import PaymentMethod
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class _AboutClosedInvoice(Page):
    def load(self) -> None:
        closed = Invoice.objects.exclude(number="").select_related("payment")
        self.invoice = get_object_or_404(closed, month=self.kwargs["month"], customer_code=self.kwargs["code"])
        self.debt = self.invoice.payment
        self.introduction = (
            f"請求番号 {self.invoice.number}、{yen_text(self.invoice.total)}(未入金 {yen_text(self.debt.balance)})。"
        )

    def back(self) -> str:
        return console_url("invoice", self.invoice.month, self.invoice.customer_code)


class InvoicePanel(_AboutClosedInvoice):
    permissions = [Permission.INVOICE_VIEW]
    template = "payments/invoice_panel.html"

    def context(self) -> dict[str, Any]:
        invoice = self.invoice
        figure = top_cruise.figure(invoice) if invoice.payment_method == PaymentMethod.TOP_CRUISE else None
        return {
            "frame": "kit/bare.html" if self.is_panel else "console.html",
            "invoice": invoice,
            "debt": self.debt,
            "figure": figure,
            "rounding": figure and figure - invoice.total,
            "postings": Posting.objects.filter(customer=invoice.customer_id, invoice=invoice)
            .exclude(kind=Posting.Kind.INVOICE)
            .order_by("pk"),
            "requests": Collection.objects.filter(
                customer=invoice.customer_id, invoice_ids__contains=[invoice.pk]
            ).order_by("pk"),
            "notes": invoice.credit_notes.order_by("pk"),
        }


class StatusPage(_AboutClosedInvoice, FormPage):
    permissions = [Permission.INVOICE_CHANGE]
    form_class = StatusForm
    title = "入金状況の変更"

    def save(self, values: dict[str, Any]) -> None:
        manual_status.set_payment_status(actor=self.actor, invoices=[self.invoice], **values)


class WaiveInterestPage(_AboutClosedInvoice, FormPage):
    permissions = [Permission.INVOICE_CHANGE]
    title = "延滞利息の免除"
    button = "免除する"

    def save(self, values: dict[str, Any]) -> None:
        manual_status.waive_interest(actor=self.actor, invoice=self.invoice)


class MailInvoicePage(_AboutClosedInvoice, FormPage):
    permissions = [Permission.INVOICE_CHANGE]
    title = "請求書のメール送信"
    button = "送信する"
    done = "送信します。結果は送信履歴に残ります。"

    def load(self) -> None:
        super().load()
        self.introduction += f"{self.invoice.customer.email} へ、請求書の PDF を送ります。"

    def save(self, values: dict[str, Any]) -> None:
        documents.mail_invoices(actor=self.actor, invoices=Invoice.objects.filter(pk=self.invoice.pk))


class CreditNotePage(_AboutClosedInvoice, FormPage):
    permissions = [Permission.PAYMENT_REFUND]
    form_class = CreditNoteForm
    title = "返還請求書の発行"
    button = "発行する"
    done = "返還請求書を発行しました。"

    def initial(self) -> dict[str, Any]:
        self.introduction += (
            "未入金の額から引き、残りは預り金にします。発行した後は変更も取消もできません。"
            "契約や通話の誤りは、そちらを直せば次の請求で訂正されます。"
        )
        return {"issued": self.invoice.credit_notes.count()}

    def adapt(self, form: Form) -> None:
        left = credit_notes.creditable(self.invoice).items()
        form.set_choices(
            "tax_percent",
            [(percent, f"{f'{percent}%' if percent else '対象外'}({yen_text(most)} まで)") for percent, most in left],
        )

    def save(self, values: dict[str, Any]) -> None:
        credit_notes.issue_credit_note(actor=self.actor, invoice=self.invoice, **values)


class CreditNotePdfPage(Page):
    permissions = [Permission.INVOICE_VIEW]

    def load(self) -> None:
        self.note = get_object_or_404(CreditNote, pk=self.kwargs["pk"])

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return pdf_response(documents.credit_note_pdf(actor=self.actor, note=self.note), self.note.number)


class ProposalPage(FormPage):
    permissions = [Permission.INVOICE_CHANGE]
    form_class = DecisionForm
    button = "決定する"

    def load(self) -> None:
        self.proposal = proposal = get_object_or_404(DunningRecord, pk=self.kwargs["pk"])
        self.title = f"{proposal.get_action_display()}: {proposal.customer.display_name}"
        self.introduction = (
            f"請求 {proposal.invoice.number} の {yen_text(proposal.invoice.payment.balance)} が未入金です。"
            + (
                "実施すると、このお客さまの契約をすべて今日から停止します。期限を過ぎた請求がすべて入金されると、自動で再開します。"
                if proposal.action == dunning.Action.SUSPEND
                else "実施すると、貸し倒れとして記帳します。"
            )
        )

    def back(self) -> str:
        return console_url("dunning")

    def save(self, values: dict[str, Any]) -> None:
        dunning.decide(actor=self.actor, proposal=self.proposal, **values)

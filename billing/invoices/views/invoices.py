"""The pages of one invoice: its detail, its PDF, and the edits to its lines."""

import io
from datetime import date
from typing import Any

from django.contrib import messages
from django.db.models import Count
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from billing.invoices.drafts import line_edits
from billing.invoices.forms import AddLineForm, AmountForm, EditReasonForm
from billing.invoices.listings.invoices import STATUS_COLOURS, with_status
from billing.invoices.models import Invoice, LineEdit, ParkedCustomer, PaymentState
from billing.invoices.output import explanations
from billing.invoices.output.pdf import invoice_context, invoice_pdf
from billing.usage.models import Call
from common.dates import add_months, month_text
from common.errors import Refused
from common.forms import Form
from common.japanese.numbers import yen_text
from common.web.downloads import download
from contracts.catalog.enums import Tax
from contracts.models import Contract
from contracts.timeline_loader import contracts_of
from customers.models import Customer
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class _InvoiceBasePage(Page):
    """Loads an invoice by month and customer, since each refresh gives a draft a new ID."""

    def load(self) -> None:
        self.month: date = self.kwargs["month"]
        self.customer = get_object_or_404(Customer, code=self.kwargs["code"])
        self.invoice = with_status(Invoice.objects.filter(month=self.month, customer=self.customer)).first()
        if self.month < self.tenant.first_month:
            raise Http404

    def back(self) -> str:
        return console_url("invoice", self.month, self.customer.code)


class InvoicePage(_InvoiceBasePage):
    """The page that shows an invoice with its lines' explanations, or why the customer has none."""

    permissions = [Permission.INVOICE_VIEW]
    template = "invoices/detail.html"

    def context(self) -> dict[str, Any]:
        obstacle = line_edits.obstacle_to_editing(self.tenant, self.month)
        context: dict[str, Any] = {
            "month": self.month,
            "customer": self.customer,
            "obstacle": obstacle,
            "may_edit": self.actor.can(Permission.INVOICE_CHANGE) and not obstacle,
            "parked": ParkedCustomer.objects.filter(month=self.month, customer=self.customer).first(),
        }
        handles = []
        if self.invoice:
            context |= invoice_context(self.invoice, with_removed=True)
            context["numbers"] = self._call_counts(self.invoice)
            status = PaymentState.Status(self.invoice.status).label
            context["status"] = status
            context["colour"] = STATUS_COLOURS.get(status, "muted")
            handles = [line.handle for line in self.invoice.lines.all()]
        edits = LineEdit.objects.filter(month=self.month, customer=self.customer)
        context["idle_edits"] = edits.exclude(handle__in=handles)  # Their lines are no longer in the draft.
        return context

    def _call_counts(self, invoice: Invoice) -> list[dict[str, Any]]:
        """Returns the number of calls from each phone number, in the contracts and usage months that are billed."""
        billed = set(invoice.lines.exclude(contract=None).values_list("contract", "usage_month"))
        calls = Call.objects.filter(
            contract__any={contract_id for contract_id, _ in billed}, usage_month__in={month for _, month in billed}
        )
        counts = calls.values("contract", "usage_month", "caller").annotate(count=Count("pk"))
        return [
            row for row in counts.order_by("caller", "usage_month") if (row["contract"], row["usage_month"]) in billed
        ]


class InvoicePdfPage(_InvoiceBasePage):
    """Downloads an invoice as a PDF."""

    permissions = [Permission.INVOICE_VIEW]

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if not (self.invoice and self.invoice.billable):
            raise Http404
        name = f"invoice-{self.month:%Y%m}-{self.customer.code}.pdf"
        pdf = invoice_pdf(actor=self.actor, invoice=self.invoice)
        return download(io.BytesIO(pdf), name=name, content_type="application/pdf")


class _EditPage(_InvoiceBasePage, FormPage):
    """The base of the pages that edit a draft. It refuses outside the correction window."""

    permissions = [Permission.INVOICE_CHANGE]

    def load(self) -> None:
        super().load()
        obstacle = line_edits.obstacle_to_editing(self.tenant, self.month)
        if obstacle:
            raise Refused(obstacle)
        self.edit_arguments: dict[str, Any] = {"actor": self.actor, "month": self.month, "customer": self.customer}
        self.introduction = f"{month_text(self.month)}請求分、{self.customer.display_name}。"


class ChangeLinePage(_EditPage):
    """The page that changes a line's amount."""

    form_class = AmountForm
    title = "明細の金額変更"

    def initial(self) -> dict[str, Any]:
        line = line_edits.find_line(self.month, self.customer, self.kwargs["handle"])
        self.introduction += f"「{explanations.title_of(line)}」の現在の金額は {yen_text(line.amount)} です。"
        return {"amount": line.amount}

    def save(self, values: dict[str, Any]) -> None:
        line_edits.edit_line(
            **self.edit_arguments, handle=self.kwargs["handle"], amount=values.get("amount"), reason=values["reason"]
        )


class RemoveLinePage(ChangeLinePage):
    """The page that removes a line. Its form has no amount, which `edit_line` takes as a removal."""

    form_class = EditReasonForm  # type: ignore[assignment]
    title = "明細の削除"
    button = "削除する"
    done = "明細を削除しました。"


class UndoEditPage(_EditPage):
    """Undoes the edit of a line."""

    http_method_names = ["post"]

    def post(self, request: HttpRequest) -> HttpResponseBase:
        line_edits.undo_edit(**self.edit_arguments, handle=self.kwargs["handle"])
        messages.success(request, "手修正を取り消しました。")
        return redirect(self.back())


class AddLinePage(_EditPage):
    """The page that adds a line to a draft."""

    form_class = AddLineForm
    title = "明細の追加"
    button = "追加する"

    def initial(self) -> dict[str, Any]:
        return {"tax": Tax.STANDARD.value, "usage_month": add_months(self.month, -self.tenant.cycle)}

    def adapt(self, form: Form) -> None:
        form.set_rows("contract", Contract.objects.filter(id__any=contracts_of([self.customer.pk])).order_by("code"))

    def save(self, values: dict[str, Any]) -> None:
        line_edits.add_line(**self.edit_arguments, **values)

"""API operations on billing months and invoices."""

import io
from datetime import date
from typing import Any

from django.http import FileResponse, Http404
from django.shortcuts import get_object_or_404

from billing.invoices.drafts import line_edits
from billing.invoices.jobs import CLOSE_JOB, REFRESH_JOB
from billing.invoices.listings.invoices import InvoiceListing, with_status
from billing.invoices.models import BillingMonth, Invoice, InvoiceLine, PaymentState
from billing.invoices.output import explanations
from billing.invoices.output.pdf import invoice_pdf
from billing.invoices.output.tsv import export_billing
from billing.invoices.services.close import obstacle_to_closing
from bssplatform.api import inputs, outputs
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import input_serializer
from bssplatform.api.outputs import output_serializer
from bssplatform.api.pagination import filter_listing, list_query, page_serializer, paginate, search_field
from bssplatform.api.resources.contracts import contract_reference
from bssplatform.api.resources.customers import customer_reference
from bssplatform.api.resources.jobs import JOB, encoding_choice
from common.dates import month_text
from common.errors import Refused
from common.web.downloads import download
from contracts.catalog.enums import Tax
from customers.models import Customer, PaymentMethod
from tenants.jobs.kinds import JobKind
from tenants.jobs.runner import start_job
from tenants.models import Job
from tenants.permissions import Permission

INVOICE_PATH = "invoices/<month:month>/<code:customer>/"
_INVOICED_METHODS = [(method.value, method.label) for method in PaymentMethod if method != PaymentMethod.NONE]


def _amount_fields() -> dict[str, Any]:
    return {"net": outputs.integer("Yen before tax."), "tax": outputs.integer(), "total": outputs.integer()}


def _summary_fields() -> dict[str, Any]:
    return {
        "month": outputs.month("The billing month."),
        "customer": outputs.text(source="customer_code"),
        "number": outputs.text("Empty until the month is closed."),
        "closed": outputs.boolean(),
        "recipient_name": outputs.text(),
        **_amount_fields(),
        "due_date": outputs.date(),
        "payment_method": outputs.choice(PaymentMethod.choices),
        "status": outputs.choice(PaymentState.Status.choices),
        "balance": outputs.integer("What is unpaid. Null on a draft.", null=True),
        "has_corrections": outputs.boolean(),
        "has_edits": outputs.boolean(),
    }


_LINE = output_serializer(
    "InvoiceLine",
    handle=outputs.text("Names the line, and outlasts each refresh of a draft."),
    contract=outputs.text(null=True),
    usage_month=outputs.month(),
    name=outputs.text(),
    unit_price=outputs.integer(null=True),
    quantity=outputs.integer(),
    first_day=outputs.date(null=True),
    last_day=outputs.date(null=True),
    net=outputs.integer(),
    tax=outputs.integer("Its share of the invoice's tax.", source="tax_amount"),
    tax_percent=outputs.integer(),
    corrects=outputs.text("The number of the invoice that it corrects."),
    explanation=outputs.text_list("How the amount came about, step by step."),
)
_INVOICE = output_serializer(
    "Invoice",
    **_summary_fields(),
    rates=output_serializer("RateTotal", percent=outputs.integer(), net=outputs.integer(), tax=outputs.integer())(
        many=True
    ),
    lines=_LINE(many=True, source="line_data"),
)
_MONTH = output_serializer(
    "BillingMonth",
    month=outputs.month(),
    refreshed_at=outputs.datetime(null=True),
    closed_at=outputs.datetime(null=True),
    invoice_count=outputs.integer(),
    **_amount_fields(),
)
_QUERY = list_query(
    "Invoice",
    q=search_field("invoice numbers and customers"),
    month=inputs.month("The billing month."),
    customer=customer_reference(),
    status=inputs.choice(PaymentState.Status.choices),
    method=inputs.choice(_INVOICED_METHODS, "The payment method."),
    since=inputs.date("Issued on or after."),
    until=inputs.date("Issued on or before."),
    least=inputs.yen("The least total."),
    most=inputs.yen("The greatest total."),
)


def find_invoice(month: date, customer: str, **conditions: bool) -> Invoice:
    """Returns a customer's invoice or draft for a billing month, with its payment status, or raises a 404."""
    return get_object_or_404(
        with_status(Invoice.objects.all()), month=month, customer_code=customer, billable=True, **conditions
    )


def _start_month_job(request: ApiRequest, kind: JobKind, month: date, title: str) -> Job:
    if month < request.actor.tenant.first_month:
        raise Http404
    arguments = {"month": month.isoformat(), "next": ""}
    return start_job(
        actor=request.actor, kind=kind.name, title=f"{month_text(month)}請求分の{title}", arguments=arguments
    )


@endpoint(
    "GET months/",
    Permission.INVOICE_VIEW,
    Permission.BILLING_DOWNLOAD,
    query=list_query("Month"),
    gives=page_serializer(_MONTH),
)
def list_months(request: ApiRequest) -> dict[str, Any]:
    """List the billing months"""
    return paginate(request, BillingMonth.objects.exclude(refreshed_at=None))


@endpoint(
    "POST months/<month:month>/refresh/", Permission.INVOICE_CHANGE, Permission.MONTH_CLOSE, gives=JOB, status=202
)
def refresh_month(request: ApiRequest, month: date) -> Job:
    """Refresh a month's drafts"""
    return _start_month_job(request, REFRESH_JOB, month, "更新")


@endpoint("POST months/<month:month>/close/", Permission.MONTH_CLOSE, gives=JOB, status=202)
def close_month(request: ApiRequest, month: date) -> Job:
    """Close a month

    Months close in order, after their correction window. A repeat changes nothing.
    """
    tenant = request.actor.tenant
    if month >= tenant.open_month:
        obstacle = obstacle_to_closing(tenant, month)
        if obstacle:
            raise Refused(obstacle)
    return _start_month_job(request, CLOSE_JOB, month, "締め処理")


@endpoint(
    "GET months/<month:month>/billing-data/",
    Permission.BILLING_DOWNLOAD,
    query=input_serializer("BillingQuery", encoding=encoding_choice()),
    gives="text/tab-separated-values",
)
def download_billing_data(request: ApiRequest, month: date) -> FileResponse:
    """Download a month's billing TSV"""
    encoding = request.values.get("encoding", "utf-8")
    file = export_billing(actor=request.actor, month=month, encoding=encoding)
    return download(file, name=f"billing-{month:%Y%m}.tsv", content_type="text/tab-separated-values", encoding=encoding)


@endpoint(
    "GET invoices/",
    Permission.INVOICE_VIEW,
    query=_QUERY,
    gives=page_serializer(output_serializer("InvoiceSummary", **_summary_fields())),
)
def list_invoices(request: ApiRequest) -> dict[str, Any]:
    """List invoices and drafts"""
    return paginate(request, filter_listing(request, InvoiceListing).filter(billable=True))


def _line_data(invoice: Invoice, line: InvoiceLine) -> dict[str, Any]:
    return vars(line) | {
        "handle": line.handle,
        "net": line.net,
        "name": explanations.title_of(line),
        "contract": invoice.contracts.get(str(line.contract_id), {}).get("code"),
        "explanation": [": ".join(step) for step in explanations.explanation(line)],
    }


@endpoint(f"GET {INVOICE_PATH}", Permission.INVOICE_VIEW, gives=_INVOICE)
def get_invoice(request: ApiRequest, month: date, customer: str) -> Invoice:
    """Get an invoice, with each line explained"""
    invoice: Any = find_invoice(month, customer)
    invoice.line_data = [_line_data(invoice, line) for line in invoice.lines.filter(removed=False).order_by("pk")]
    invoice.rates = [{"percent": percent, "net": net, "tax": tax} for percent, net, tax in invoice.by_rate]
    return invoice


@endpoint(f"GET {INVOICE_PATH}pdf/", Permission.INVOICE_VIEW, gives="application/pdf")
def download_invoice(request: ApiRequest, month: date, customer: str) -> FileResponse:
    """Download an invoice as PDF"""
    pdf = invoice_pdf(actor=request.actor, invoice=find_invoice(month, customer))
    return download(io.BytesIO(pdf), name=f"invoice-{month:%Y%m}-{customer}.pdf", content_type="application/pdf")


def _draft_arguments(request: ApiRequest, month: date, customer: str) -> dict[str, Any]:
    return {"actor": request.actor, "month": month, "customer": get_object_or_404(Customer, code=customer)}


_NEW_LINE = input_serializer(
    "NewLine",
    name=inputs.text(256, required=True),
    amount=inputs.yen(required=True),
    tax=inputs.choice([tax.value for tax in Tax], required=True),
    usage_month=inputs.month(required=True),
    contract=contract_reference(),
    reason=inputs.text(200, required=True),
)
_LINE_EDIT = input_serializer(
    "LineEdit",
    handle=inputs.text(120, required=True),
    amount=inputs.yen("Null removes the line.", required=True, allow_null=True),
    reason=inputs.text(200, required=True),
)


@endpoint(f"POST {INVOICE_PATH}lines/", Permission.INVOICE_CHANGE, takes=_NEW_LINE)
def add_invoice_line(request: ApiRequest, month: date, customer: str) -> None:
    """Add a line to a draft

    Drafts can be edited only during the correction window.
    """
    values = request.values | {"tax": Tax(request.values["tax"])}
    line_edits.add_line(**_draft_arguments(request, month, customer), **values)


@endpoint(f"POST {INVOICE_PATH}edits/", Permission.INVOICE_CHANGE, takes=_LINE_EDIT)
def edit_invoice_line(request: ApiRequest, month: date, customer: str) -> None:
    """Change or remove a draft's line"""
    line_edits.edit_line(**_draft_arguments(request, month, customer), **request.values)


@endpoint(
    f"POST {INVOICE_PATH}edits/undo/",
    Permission.INVOICE_CHANGE,
    takes=input_serializer("EditUndo", handle=inputs.text(120, required=True)),
)
def undo_invoice_edit(request: ApiRequest, month: date, customer: str) -> None:
    """Undo an edit"""
    line_edits.undo_edit(**_draft_arguments(request, month, customer), **request.values)

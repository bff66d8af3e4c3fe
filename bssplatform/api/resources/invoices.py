"""Billing months and invoices."""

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
from bssplatform.api import outputs as out
from bssplatform.api.endpoints import ApiRequest, endpoint
from bssplatform.api.inputs import Choice, DateInput, Month, input_serializer, words, yen
from bssplatform.api.pagination import filtered, list_query, page_of, paged, search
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


def _amounts() -> dict[str, Any]:
    return {"net": out.number("Yen before tax."), "tax": out.number(), "total": out.number()}


def _summary() -> dict[str, Any]:
    return {
        "month": out.month("The billing month."),
        "customer": out.text(source="customer_code"),
        "number": out.text("Empty until the month is closed."),
        "closed": out.flag(),
        "recipient_name": out.text(),
        **_amounts(),
        "due_date": out.day(),
        "payment_method": out.code(PaymentMethod.choices),
        "status": out.code(PaymentState.Status.choices),
        "balance": out.number("What is unpaid. Null on a draft.", null=True),
        "has_corrections": out.flag(),
        "has_edits": out.flag(),
    }


_LINE = out.output_serializer(
    "InvoiceLine",
    handle=out.text("Names the line, and outlasts each refresh of a draft."),
    contract=out.text(null=True),
    usage_month=out.month(),
    name=out.text(),
    unit_price=out.number(null=True),
    quantity=out.number(),
    first_day=out.day(null=True),
    last_day=out.day(null=True),
    net=out.number(),
    tax=out.number("Its share of the invoice's tax.", source="tax_amount"),
    tax_percent=out.number(),
    corrects=out.text("The number of the invoice that it corrects."),
    explanation=out.texts("How the amount came about, step by step."),
)
_INVOICE = out.output_serializer(
    "Invoice",
    **_summary(),
    rates=out.output_serializer("RateTotal", percent=out.number(), net=out.number(), tax=out.number())(many=True),
    lines=_LINE(many=True, source="shown_lines"),
)
_MONTH = out.output_serializer(
    "BillingMonth",
    month=out.month(),
    refreshed_at=out.moment(null=True),
    closed_at=out.moment(null=True),
    invoice_count=out.number(),
    **_amounts(),
)
_QUERY = list_query(
    "Invoice",
    q=search("invoice numbers and customers"),
    month=Month("The billing month."),
    customer=customer_reference(),
    status=Choice(PaymentState.Status.choices),
    method=Choice(PaymentMethod.choices[:-1], "The payment method."),
    since=DateInput("Issued on or after."),
    until=DateInput("Issued on or before."),
    least=yen("The least total."),
    most=yen("The greatest total."),
)


def find_invoice(month: date, customer: str, **conditions: bool) -> Invoice:
    return get_object_or_404(
        with_status(Invoice.objects.all()), month=month, customer_code=customer, billable=True, **conditions
    )


def _start(call: ApiRequest, kind: JobKind, month: date, title: str) -> Job:
    if month < call.actor.tenant.first_month:
        raise Http404
    arguments = {"month": month.isoformat(), "next": ""}
    return start_job(actor=call.actor, kind=kind.name, title=f"{month_text(month)}請求分の{title}", arguments=arguments)


@endpoint(
    "GET months/",
    Permission.INVOICE_VIEW,
    Permission.BILLING_DOWNLOAD,
    query=list_query("Month"),
    gives=page_of(_MONTH),
)
def list_months(call: ApiRequest) -> dict[str, Any]:
    """List the billing months"""
    return paged(call, BillingMonth.objects.exclude(refreshed_at=None))


@endpoint(
    "POST months/<month:month>/refresh/", Permission.INVOICE_CHANGE, Permission.MONTH_CLOSE, gives=JOB, status=202
)
def refresh_month(call: ApiRequest, month: date) -> Job:
    """Refresh a month's drafts"""
    return _start(call, REFRESH_JOB, month, "更新")


@endpoint("POST months/<month:month>/close/", Permission.MONTH_CLOSE, gives=JOB, status=202)
def close_month(call: ApiRequest, month: date) -> Job:
    """Close a month

    Months close in order, after their correction window. A repeat changes nothing.
    """
    if month >= call.actor.tenant.open_month and (obstacle := obstacle_to_closing(call.actor.tenant, month)):
        raise Refused(obstacle)
    return _start(call, CLOSE_JOB, month, "締め処理")


@endpoint(
    "GET months/<month:month>/billing-data/",
    Permission.BILLING_DOWNLOAD,
    query=input_serializer("BillingQuery", encoding=encoding_choice()),
    gives="text/tab-separated-values",
)
def download_billing_data(call: ApiRequest, month: date) -> FileResponse:
    """Download a month's billing TSV"""
    file = export_billing(actor=call.actor, month=month, encoding=(encoding := call.values.get("encoding", "utf-8")))
    return download(file, name=f"billing-{month:%Y%m}.tsv", content_type="text/tab-separated-values", encoding=encoding)


@endpoint(
    "GET invoices/",
    Permission.INVOICE_VIEW,
    query=_QUERY,
    gives=page_of(out.output_serializer("InvoiceSummary", **_summary())),
)
def list_invoices(call: ApiRequest) -> dict[str, Any]:
    """List invoices and drafts"""
    return paged(call, filtered(call, InvoiceListing).filter(billable=True))


def _line(invoice: Invoice, line: InvoiceLine) -> dict[str, Any]:
    return vars(line) | {
        "handle": line.handle,
        "net": line.net,
        "name": explanations.title_of(line),
        "contract": invoice.contracts.get(str(line.contract_id), {}).get("code"),
        "explanation": [": ".join(step) for step in explanations.explanation(line)],
    }


@endpoint(f"GET {INVOICE_PATH}", Permission.INVOICE_VIEW, gives=_INVOICE)
def get_invoice(call: ApiRequest, month: date, customer: str) -> Invoice:
    """Get an invoice, with each line explained"""
    invoice: Any = find_invoice(month, customer)
    invoice.shown_lines = [_line(invoice, line) for line in invoice.lines.filter(removed=False).order_by("pk")]
    invoice.rates = [{"percent": percent, "net": net, "tax": tax} for percent, net, tax in invoice.by_rate]
    return invoice


@endpoint(f"GET {INVOICE_PATH}pdf/", Permission.INVOICE_VIEW, gives="application/pdf")
def download_invoice(call: ApiRequest, month: date, customer: str) -> FileResponse:
    """Download an invoice as PDF"""
    pdf = invoice_pdf(actor=call.actor, invoice=find_invoice(month, customer))
    return download(io.BytesIO(pdf), name=f"invoice-{month:%Y%m}-{customer}.pdf", content_type="application/pdf")


def _draft(call: ApiRequest, month: date, customer: str) -> dict[str, Any]:
    return {"actor": call.actor, "month": month, "customer": get_object_or_404(Customer, code=customer)}


_ADDED = input_serializer(
    "NewLine",
    name=words(256, required=True),
    amount=yen(required=True),
    tax=Choice([each.value for each in Tax], required=True),
    usage_month=Month(required=True),
    contract=contract_reference(),
    reason=words(200, required=True),
)
_EDIT = input_serializer(
    "LineEdit",
    handle=words(120, required=True),
    amount=yen("Null removes the line.", required=True, allow_null=True),
    reason=words(200, required=True),
)


@endpoint(f"POST {INVOICE_PATH}lines/", Permission.INVOICE_CHANGE, takes=_ADDED)
def add_invoice_line(call: ApiRequest, month: date, customer: str) -> None:
    """Add a line to a draft

    Drafts can be edited during the correction window alone.
    """
    line_edits.add_line(**_draft(call, month, customer), **call.values | {"tax": Tax(call.values["tax"])})


@endpoint(f"POST {INVOICE_PATH}edits/", Permission.INVOICE_CHANGE, takes=_EDIT)
def edit_invoice_line(call: ApiRequest, month: date, customer: str) -> None:
    """Change or remove a draft's line"""
    line_edits.edit_line(**_draft(call, month, customer), **call.values)


@endpoint(
    f"POST {INVOICE_PATH}edits/undo/",
    Permission.INVOICE_CHANGE,
    takes=input_serializer("EditUndo", handle=words(120, required=True)),
)
def undo_invoice_edit(call: ApiRequest, month: date, customer: str) -> None:
    """Undo an edit"""
    line_edits.undo_edit(**_draft(call, month, customer), **call.values)

"""Renders invoices as PDF, and builds the template context that an invoice's pages share with it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from operator import attrgetter
from typing import Any

from django.db.models import prefetch_related_objects

from billing.engine.tax import RateTotal
from billing.invoices.hooks import due_dates, payment_instructions
from billing.invoices.models import BillingMonth, Carry, Invoice, InvoiceLine, PaymentState
from billing.invoices.output import explanations
from billing.invoices.services.close import issuer_of
from common.dates import date_text, day_in_japan, month_end, month_text
from common.japanese.identifiers import phone_text
from common.japanese.numbers import yen_text
from common.typeset import fitted_image, typeset_pdf
from contracts.catalog.enums import Tax
from customers.models import PaymentMethod
from tenants.audit.log import Change, record_all
from tenants.models import Tenant
from tenants.permissions import Actor, Permission
from tenants.services.settings import logo_png

Settlement = list[tuple[str, int]]
"""Labelled amounts that change what is payable with an invoice: carry-overs, late interest and credit."""

# The due date's label and the instructions, by payment method.
_HOW_TO_PAY = {
    PaymentMethod.CARD: ("決済日", "ご登録のクレジットカードでお支払いいただきます。"),
    PaymentMethod.DIRECT_DEBIT: ("振替日", "ご登録の口座から振り替えます。"),
    PaymentMethod.BANK_TRANSFER: ("お支払期限", "お支払期限までにお振り込みください。"),
    PaymentMethod.STORE_SLIP: ("お支払期限", "払込票により、コンビニエンスストアでお支払いください。"),
    PaymentMethod.PHONE_BILL: ("", "電話料金と合算してご請求します。"),
}
_PRINTED_OF_RECIPIENT = ("postcode", "address", "company", "department", "name")
_LOGO_BOX_MM = (55, 11)


@dataclass
class DisplayLine:
    """An invoice line with the texts that templates show for it."""

    line: InvoiceLine

    def title(self) -> str:
        """Returns the line's name, which for a correction also names the usage month."""
        return explanations.title_of(self.line)

    def note(self) -> str:
        """Returns the short note for the customer, such as the days prorated."""
        return explanations.note_of(self.line)

    def tax(self) -> str:
        """Returns the tax rate as text."""
        return explanations.tax_text(self.line)

    def steps(self) -> list[explanations.Step]:
        """Returns the steps that explain the amount."""
        return explanations.explanation(self.line)

    def is_reduced(self) -> bool:
        """Returns whether the reduced tax rate applies."""
        return self.line.tax == Tax.REDUCED

    def period(self) -> str:
        """Returns the days charged for, or just the month if the line covers all of it."""
        first = self.line.first_day
        last = self.line.last_day
        if not (first and last) or (first, last) == (self.line.usage_month, month_end(first)):
            return month_text(self.line.usage_month)
        text = f"{first.year}/{first.month}/{first.day}"
        if last > first:
            text += f"〜{last.month}/{last.day}"
        return text


def usage_text(invoice: Invoice) -> str:
    """Returns the usage month that the invoice covers, or the range of them."""
    return "〜".join(month_text(month) for month in sorted({invoice.usage_from, invoice.usage_to}))


def invoice_context(invoice: Invoice, *, with_removed: bool) -> dict[str, Any]:
    """Returns the template context for an invoice: its lines grouped by contract, and its totals by tax rate."""
    lines_by_contract: dict[int | None, list[DisplayLine]] = defaultdict(list)
    has_reduced = False
    for line in sorted(invoice.lines.all(), key=attrgetter("pk")):
        if with_removed or not line.removed:
            display_line = DisplayLine(line)
            lines_by_contract[line.contract_id].append(display_line)
            if display_line.is_reduced():
                has_reduced = True
    groups = [
        {"id": contract_id, "contract": invoice.contracts.get(str(contract_id)), "lines": lines}
        for contract_id, lines in lines_by_contract.items()
    ]
    rates = [RateTotal(*rate) for rate in invoice.by_rate]
    if len(rates) > 1:
        rates = [rate for rate in rates if rate.net or rate.tax]
    return {
        "invoice": invoice,
        "usage": usage_text(invoice),
        "groups": groups,
        "rates": rates,
        "has_reduced": has_reduced,
    }


def settlements_of(invoices: Sequence[Invoice]) -> list[Settlement]:
    """Returns each invoice's carry-overs, late interest and credit, as they were known at its closing."""
    carries = Carry.objects.filter(
        month__in={invoice.month for invoice in invoices},
        customer_id__any=[invoice.customer_id for invoice in invoices],
    )
    carried: dict[tuple[date, int], list[Carry]] = defaultdict(list)
    for carry in carries.exclude(amount=None).select_related("invoice").order_by("invoice__month"):
        carried[carry.month, carry.customer_id].append(carry)
    states = PaymentState.objects.filter(invoice__any=[invoice.pk for invoice in invoices])
    offsets = dict(states.values_list("invoice", "offset"))
    return [
        _settlement_rows(carried[invoice.month, invoice.customer_id], offsets.get(invoice.pk, 0))
        for invoice in invoices
    ]


def _settlement_rows(carries: list[Carry], offset: int) -> Settlement:
    rows = [(f"{month_text(carry.invoice.month)}請求分の繰越", carry.amount or 0) for carry in carries]
    rows.append(("延滞利息(消費税の対象外)", sum(carry.interest for carry in carries)))
    rows.append(("お預り金の充当" if offset > 0 else "前回までの未精算額", -offset))
    return [(label, yen) for label, yen in rows if yen]


def render_invoices(tenant: Tenant, *invoices: Invoice) -> bytes:
    """Renders the invoices as one PDF. If any is a draft, every page is marked as a draft."""
    (render,) = prepare_pdfs(tenant, [invoices])
    return render()


def prepare_pdfs(tenant: Tenant, documents: Sequence[Sequence[Invoice]]) -> list[Callable[[], bytes]]:
    """Reads what the invoices print, and returns a function for each document that renders it with no more queries."""
    invoices = [invoice for document in documents for invoice in document]
    prefetch_related_objects(invoices, "lines")
    _update_draft_due_dates(tenant, [invoice for invoice in invoices if not invoice.closed])
    billing_months = BillingMonth.objects.filter(month__in={invoice.month for invoice in invoices})
    months = {billing_month.month: billing_month for billing_month in billing_months}
    logos: dict[str, bytes] = {}
    # A closed invoice shows the issuer as it was at closing.
    issuers = {month: _printed_issuer(row.issuer or issuer_of(tenant), logos) for month, row in months.items()}
    printed = {
        invoice.pk: _printed_invoice(tenant, months[invoice.month], invoice, issuers[invoice.month], settlement)
        for invoice, settlement in zip(invoices, settlements_of(invoices), strict=True)
    }
    renderers: list[Callable[[], bytes]] = []
    for document in documents:
        data = {
            "invoices": [printed[invoice.pk] for invoice in document],
            "has_draft": not all(invoice.closed for invoice in document),
            "shift": address_shift(tenant),
        }
        renderers.append(partial(typeset_pdf, "invoices/invoices.typ", data, logos))
    return renderers


def address_shift(tenant: Tenant) -> dict[str, int]:
    """Returns the millimetres by which a layout moves the address, to meet the window of the tenant's envelopes."""
    return {"x": tenant.envelope_x, "y": tenant.envelope_y}


def _update_draft_due_dates(tenant: Tenant, drafts: Sequence[Invoice]) -> None:
    """Gives drafts, in memory, the due dates of a closing today, which is the day that they are printed as issued."""
    dates_by_month = {month: due_dates(tenant, month)[0] for month in {draft.month for draft in drafts}}
    for draft in drafts:
        draft.due_date = dates_by_month[draft.month][draft.payment_method]


def _printed_issuer(issuer: dict[str, str], logos: dict[str, bytes]) -> dict[str, Any]:
    """Returns the issuer's details for the layout, and adds any logo to `logos`."""
    logo = None
    png = logo_png(issuer["logo"])
    if png:
        logo = f"logo-{len(logos)}.svg"
        logos[logo] = fitted_image(png, *_LOGO_BOX_MM)
    return {
        "name": issuer["issuer_name"],
        "registration_number": issuer["registration_number"],
        "postcode": issuer["issuer_postcode"],
        "address": issuer["issuer_address"],
        "phone": phone_text(issuer["issuer_phone"]),
        "email": issuer["issuer_email"],
        "bank_details": issuer["bank_details"],
        "note": issuer["invoice_note"],
        "logo": logo,
    }


def _printed_invoice(
    tenant: Tenant, month: BillingMonth, invoice: Invoice, issuer: dict[str, Any], settlement: Settlement
) -> dict[str, Any]:
    """Returns one invoice for the layout, with every figure as text."""
    context = invoice_context(invoice, with_removed=False)
    payable = max(invoice.total, 0) + sum(yen for _, yen in settlement)
    due_label, how_to_pay = _HOW_TO_PAY.get(PaymentMethod(invoice.payment_method), ("", ""))
    shows_bank = invoice.payment_method == PaymentMethod.BANK_TRANSFER and payable > 0
    instructions: dict[str, Any] = {"payer_code": "", "slip": None}
    if invoice.closed:
        for answer in payment_instructions(tenant, invoice):
            instructions |= answer
    return {
        "issuer": issuer,
        "recipient": {key: invoice.recipient.get(key, "") for key in _PRINTED_OF_RECIPIENT},
        "number": invoice.number or "",
        "customer_code": invoice.customer_code,
        "issued": date_text(day_in_japan(month.closed_at or tenant.now())),
        "month": month_text(invoice.month),
        "usage": context["usage"],
        "is_refund": invoice.total < 0,
        "net": yen_text(invoice.net),
        "tax": yen_text(invoice.tax),
        "total": yen_text(invoice.total),
        "settlement": [(label, yen_text(yen)) for label, yen in settlement],
        "payable": yen_text(payable),
        "due_label": due_label if payable > 0 else "",
        "due_date": date_text(invoice.due_date),
        "how_to_pay": how_to_pay if payable > 0 else "",
        "bank_details": issuer["bank_details"] if shows_bank else "",
        "payer_code": instructions["payer_code"] if shows_bank else "",
        "groups": [_printed_group(group["contract"], group["lines"]) for group in context["groups"]],
        "has_reduced": context["has_reduced"],
        "rates": [_printed_rate(rate) for rate in context["rates"]],
        "slip": instructions["slip"],
    }


def _printed_group(contract: dict[str, str] | None, lines: list[DisplayLine]) -> dict[str, Any]:
    return {
        "name": contract["plan"] if contract else "その他",
        "note": f"契約 {contract['code']} {contract.get('site', '')}".rstrip() if contract else "",
        "lines": [_printed_line(shown) for shown in lines],
    }


def _printed_line(shown: DisplayLine) -> dict[str, str]:
    line = shown.line
    unit_price = line.unit_price if line.amount == line.computed_amount else None
    return {
        "title": f"{shown.title()} ※" if shown.is_reduced() else shown.title(),
        "note": shown.note(),
        "period": shown.period(),
        "unit_price": "" if unit_price is None else yen_text(unit_price),
        "quantity": f"{line.quantity:,}",
        "tax": shown.tax(),
        "amount": yen_text(line.amount),
    }


def _printed_rate(rate: RateTotal) -> tuple[str, str, str]:
    if rate.percent:
        return f"{rate.percent}% 対象", yen_text(rate.net), yen_text(rate.tax)
    return "消費税の対象外", yen_text(rate.net), "—"


def invoice_pdf(*, actor: Actor, invoice: Invoice) -> bytes:
    """Returns one invoice's PDF for staff, and records the download in the audit log."""
    actor.require(Permission.INVOICE_VIEW)
    pdf = render_invoices(actor.tenant, invoice)
    record_downloads(actor, [invoice])
    return pdf


def record_downloads(actor: Actor, invoices: Iterable[Invoice]) -> None:
    """Writes an audit entry for each invoice whose PDF was downloaded."""
    changes = []
    for invoice in invoices:
        subject = f"{month_text(invoice.month)}請求分 顧客 {invoice.customer_code}"
        changes.append(Change("請求書 PDF ダウンロード", subject, customer_id=invoice.customer_id))
    record_all(actor, changes)

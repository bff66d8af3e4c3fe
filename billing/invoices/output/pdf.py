"""An invoice arranged for its page and its PDF."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from operator import attrgetter
from typing import Any

from django.db.models import prefetch_related_objects
from django.template.loader import render_to_string

from billing.engine.tax import RateTotal
from billing.invoices.hooks import payment_instructions
from billing.invoices.models import BillingMonth, Carry, Invoice, InvoiceLine, PaymentState
from billing.invoices.output import explanations
from billing.invoices.services.close import issuer_of
from common.dates import day_in_japan, month_end, month_text
from common.pdf import render_pdf
from contracts.catalog.enums import Tax
from customers.models import PaymentMethod
from tenants.audit.log import Change, record_all
from tenants.models import Tenant
from tenants.permissions import Actor, Permission
from tenants.services.settings import logo_url

Settlement = list[tuple[str, int]]
_HOW_TO_PAY = {
    PaymentMethod.CARD: ("決済日", "ご登録のクレジットカードでお支払いいただきます。"),
    PaymentMethod.DIRECT_DEBIT: ("振替日", "ご登録の口座から振り替えます。"),
    PaymentMethod.BANK_TRANSFER: ("お支払期限", "お支払期限までにお振り込みください。"),
    PaymentMethod.STORE_SLIP: ("お支払期限", "払込票により、コンビニエンスストアでお支払いください。"),
    PaymentMethod.PHONE_BILL: ("", "電話料金と合算してご請求します。"),
}


@dataclass
class ShownLine:
    line: InvoiceLine

    def title(self) -> str:
        return explanations.title_of(self.line)

    def note(self) -> str:
        return explanations.note_of(self.line)

    def tax(self) -> str:
        return explanations.tax_text(self.line)

    def steps(self) -> list[explanations.Step]:
        return explanations.explanation(self.line)

    def is_reduced(self) -> bool:
        return self.line.tax == Tax.REDUCED

    def period(self) -> str:
        first = self.line.first_day
        last = self.line.last_day
        if not (first and last) or (first, last) == (self.line.usage_month, month_end(first)):
            return month_text(self.line.usage_month)
        return f"{first.year}/{first.month}/{first.day}" + (f"〜{last.month}/{last.day}" if last > first else "")


def usage_text(invoice: Invoice) -> str:
    return "〜".join(month_text(month) for month in sorted({invoice.usage_from, invoice.usage_to}))


def invoice_context(invoice: Invoice, *, with_removed: bool) -> dict[str, Any]:
    groups: dict[int | None, list[ShownLine]] = {}
    for line in sorted(invoice.lines.all(), key=attrgetter("pk")):
        if with_removed or not line.removed:
            groups.setdefault(line.contract_id, []).append(ShownLine(line))
    return {
        "invoice": invoice,
        "usage": usage_text(invoice),
        "groups": [
            {"id": key, "contract": invoice.contracts.get(str(key)), "lines": lines} for key, lines in groups.items()
        ],
        "rates": [RateTotal(*rate) for rate in invoice.by_rate if any(rate[1:]) or len(invoice.by_rate) == 1],
        "has_reduced": any(shown.is_reduced() for lines in groups.values() for shown in lines),
    }


def settlements_of(invoices: Sequence[Invoice]) -> list[Settlement]:
    """What else is collected with each, as known at its closing."""
    carried: dict[tuple[date, int], list[Carry]] = defaultdict(list)
    stated = Carry.objects.filter(
        month__in={each.month for each in invoices}, customer_id__any=[each.customer_id for each in invoices]
    )
    for carry in stated.exclude(amount=None).select_related("invoice").order_by("invoice__month"):
        carried[carry.month, carry.customer_id].append(carry)
    states = PaymentState.objects.filter(invoice__any=[each.pk for each in invoices])
    offsets = dict(states.values_list("invoice", "offset"))
    return [_settlement(carried[each.month, each.customer_id], offsets.get(each.pk, 0)) for each in invoices]


def _settlement(carries: list[Carry], offset: int) -> Settlement:
    rows = [(f"{month_text(carry.invoice.month)}請求分の繰越", carry.amount or 0) for carry in carries]
    rows += [("延滞利息(消費税の対象外)", sum(carry.interest for carry in carries)), ("お預り金の充当", -offset)]
    return [row for row in rows if row[1]]


def render_invoices(tenant: Tenant, *invoices: Invoice) -> bytes:
    """A draft among them marks every page as one."""
    prefetch_related_objects(invoices, "lines")
    months = {each.month: each for each in BillingMonth.objects.filter(month__in={each.month for each in invoices})}
    contexts = [
        _printed(tenant, months[invoice.month], invoice, settlement)
        for invoice, settlement in zip(invoices, settlements_of(invoices), strict=True)
    ]
    sheets = [render_to_string("invoices/sheet.html", context) for context in contexts]
    has_draft = not all(invoice.closed for invoice in invoices)
    return render_pdf("invoices/pdf.html", contexts[0] | {"sheets": sheets, "has_draft": has_draft})


def _printed(tenant: Tenant, month: BillingMonth, invoice: Invoice, settlement: Settlement) -> dict[str, Any]:
    """A closed invoice shows the issuer as it was at closing."""
    issuer = month.issuer or issuer_of(tenant)
    payable = max(invoice.total, 0) + sum(yen for _, yen in settlement)
    due_label, how_to_pay = _HOW_TO_PAY.get(PaymentMethod(invoice.payment_method), ("", ""))
    context = {
        "tenant": tenant,
        "issuer": issuer,
        "logo": logo_url(issuer["logo"]),
        "issued": day_in_japan(month.closed_at or tenant.now()),
        "settlement": settlement,
        "payable": payable,
        "due_label": due_label if payable > 0 else "",
        "how_to_pay": how_to_pay if payable > 0 else "",
        "shows_bank": invoice.payment_method == PaymentMethod.BANK_TRANSFER and payable > 0,
    }
    for part in payment_instructions(tenant, invoice) if invoice.closed else ():
        context |= part
    return invoice_context(invoice, with_removed=False) | context


def invoice_pdf(*, actor: Actor, invoice: Invoice) -> bytes:
    actor.require(Permission.INVOICE_VIEW)
    pdf = render_invoices(actor.tenant, invoice)
    record_downloads(actor, [invoice])
    return pdf


def record_downloads(actor: Actor, invoices: Iterable[Invoice]) -> None:
    subjects = ((f"{month_text(each.month)}請求分 顧客 {each.customer_code}", each.customer_id) for each in invoices)
    record_all(actor, [Change("請求書 PDF ダウンロード", subject, customer_id=whose) for subject, whose in subjects])

"""Estimates what a contract would cost, with the engine that makes the invoices."""

from datetime import date

from django.db.models import Min

from billing.engine.charge import Charge, LineRule
from billing.engine.household.customer import Household
from billing.engine.month import charges_together
from billing.engine.tax import Taxable, apply_tax
from billing.engine.usage_month import UsageMonth
from billing.invoices.models import InvoiceLine
from billing.invoices.services.outlooks import household_of
from common.dates import month_end
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.services.store import load_tariff
from contracts.hooks import MonthEstimate
from contracts.timeline import Timeline
from tenants.models import Tenant

_TAX_NOTES = {Tax.INCLUDED: "(税込)", Tax.NONE: "(消費税の対象外)"}


def _title(charge: Charge) -> str:
    first = charge.first_day
    last = charge.last_day
    is_whole_month = (first, last) == (charge.usage_month, month_end(charge.usage_month))
    is_prorated = charge.rule == LineRule.MONTHLY and not is_whole_month
    details = []
    if charge.unit_price is not None and (is_prorated or charge.quantity > 1):
        details.append(f"{yen_text(charge.unit_price)} × {charge.quantity:,}")
    if is_prorated and first and last:
        details.append(f"{first.month}/{first.day}〜{last.month}/{last.day} の日割り")
    title = charge.name + _TAX_NOTES.get(charge.tax, "")
    return f"{title}({'、'.join(details)})" if details else title


def estimate(tenant: Tenant, contract: Timeline, months: list[date]) -> list[MonthEstimate]:
    """Prices each usage month as an invoice that holds this contract alone, with no calls."""
    tariff = load_tariff()
    households: dict[int, Household] = {}
    estimates = []
    for month in months:
        payer = contract.payer_of(month)
        if payer not in households:
            households[payer] = household_of(tenant, tariff, payer, [contract])
        usage = UsageMonth(tariff, contract, month, tenant.cycle, households[payer])
        charges = charges_together([usage])[contract.id] if usage.billing_month >= tenant.first_month else []
        taxables = [Taxable(charge.amount, charge.tax, charge.tax_percent) for charge in charges]
        taxed = apply_tax(taxables, tenant.tax_rounding)
        lines = [(_title(charge), charge.amount) for charge in charges]
        estimates.append(MonthEstimate(month, usage.billing_month, lines, taxed.net, taxed.tax, taxed.total))
    return estimates


def first_billing_month(tenant: Tenant, contract_id: int, expected: date) -> date:
    """Returns the billing month that first charged a contract, or else the one that is expected to."""
    lines = InvoiceLine.objects.filter(contract=contract_id, first_billing=True, invoice__closed=True)
    return lines.aggregate(first=Min("invoice__month"))["first"] or max(expected, tenant.open_month)

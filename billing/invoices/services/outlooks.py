"""Works out a customer's totals month by month, with the engine that makes the invoices."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from datetime import date

from billing.engine.charge import Charge
from billing.engine.household.customer import Household
from billing.engine.household.horizon import first_steady_month
from billing.engine.household.payment_fee import payment_fee
from billing.engine.month import charges_together
from billing.engine.registry import ties_contracts
from billing.engine.tax import Taxable, apply_tax
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from billing.invoices.drafts.households import load_households
from billing.invoices.output.explanations import without_counter
from common.dates import add_months, month_of, months_between
from contracts.catalog.enums import Tax
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.services.outlook import MonthTotal, Outlook, SideEffect
from contracts.timeline import Timeline
from contracts.timeline_loader import contracts_of, load_timelines
from customers.models import Customer
from tenants.models import Tenant

MOST_MONTHS = 120
_FEWEST_MONTHS = 3
# A customer with more is a business, whose other contracts would only hide the one that is quoted.
_MOST_CONTRACTS_TOTALLED = 20
_NOTHING_USED = UsageTotals()


def household_of(tenant: Tenant, tariff: Tariff, customer_id: int, changed: Sequence[Timeline]) -> Household:
    """Returns a customer's household, with some contracts added or replaced by other versions."""
    timelines = load_timelines(contracts_of([customer_id])) if ties_contracts(tariff) else {}
    timelines |= {contract.id: contract for contract in changed}
    in_order = sorted(timelines.values(), key=lambda contract: contract.code)
    household = load_households(tariff, {customer_id: in_order}, tenant.open_month)[customer_id]
    customer = Customer.objects.filter(pk=customer_id).first()
    return household._replace(payment_method=customer.payment_method_in(date.max)) if customer else household


def month_charges(
    tenant: Tenant, tariff: Tariff, household: Household, payer: int, month: date, used: UsageTotals = _NOTHING_USED
) -> list[Charge]:
    """Returns all that a customer pays for a usage month, as if one invoice billed it."""
    paid_for = [contract for contract in household.contracts if contract.payer_of(month) == payer]
    by_contract = charges_together(
        [UsageMonth(tariff, each, month, tenant.cycle, household) for each in paid_for], used
    )
    charges = [charge for contract in paid_for for charge in by_contract[contract.id]]
    catalogs = {tariff.plan_catalog[contract.first_plan].code for contract in paid_for if by_contract[contract.id]}
    fee = payment_fee(tariff, catalogs, household.payment_method, month, sum(charge.amount for charge in charges))
    return [*charges, fee] if fee else charges


def total_with_tax(tenant: Tenant, charges: Sequence[Charge]) -> int:
    """Returns what an invoice of these charges would come to."""
    taxables = [Taxable(charge.amount, charge.tax, charge.tax_percent) for charge in charges]
    return apply_tax(taxables, tenant.tax_rounding).total


def months_until_steady(tariff: Tariff, contracts: Collection[Timeline], first_month: date) -> list[date]:
    """Returns the months from one on, through the first in which nothing temporary is left."""
    steady = max((first_steady_month(tariff, contract) for contract in contracts), default=first_month)
    last = min(max(steady, add_months(first_month, _FEWEST_MONTHS - 1)), add_months(first_month, MOST_MONTHS - 1))
    return list(months_between(first_month, last))


def outlook_after_change(tenant: Tenant, changed: Sequence[Timeline], day: date, with_others: bool) -> Outlook:
    """Returns the totals from a day's month on, if a customer's contracts became these. See `estimate_outlook`."""
    tariff = load_tariff()
    payer = changed[0].owner_on(day)
    changed_ids = {contract.id for contract in changed}
    after = household_of(tenant, tariff, payer, changed)
    before = household_of(tenant, tariff, payer, list(load_timelines(changed_ids).values()))
    first_month = month_of(day)
    with_others = with_others and len(after.contracts) <= _MOST_CONTRACTS_TOTALLED
    totalled = {each.id: each for each in after.contracts if with_others or each.id in changed_ids}

    def totalled_charges(household: Household, month: date) -> list[Charge]:
        charges = month_charges(tenant, tariff, household, payer, month)
        return [charge for charge in charges if charge.contract_id is None or charge.contract_id in totalled]

    months = []
    effects: dict[tuple[str, str], SideEffect] = {}
    other_ids: set[int] = set()
    for month in months_until_steady(tariff, totalled.values(), first_month):
        new = totalled_charges(after, month)
        old = totalled_charges(before, month)
        old_total = total_with_tax(tenant, old) if any(charge.contract_id for charge in old) else None
        months.append(MonthTotal(month, total_with_tax(tenant, new), old_total, _lines(new)))
        others = {pk: contract for pk, contract in totalled.items() if pk not in changed_ids}
        other_ids.update(charge.contract_id for charge in new if charge.contract_id in others)
        for effect in _side_effects(others, month, old, new):
            effects.setdefault((effect.contract, effect.name), effect)
    return Outlook(months, len(other_ids), tuple(effects.values()))


def sample_outlook(
    tenant: Tenant, tariff: Tariff, contracts: Sequence[Timeline], method: str, months: Sequence[date]
) -> Outlook:
    """Returns the totals of a made-up customer. See `estimate_sample`."""
    totals = []
    for month in months:
        charges = month_charges(tenant, tariff, Household(contracts, method), contracts[0].first_customer, month)
        totals.append(MonthTotal(month, total_with_tax(tenant, charges), lines=_lines(charges)))
    return Outlook(totals)


def _lines(charges: Sequence[Charge]) -> tuple[tuple[str, int], ...]:
    return tuple(
        (without_counter(charge.name) + ("(税込)" if charge.tax == Tax.INCLUDED else ""), charge.amount)
        for charge in charges
    )


def _side_effects(
    others: dict[int, Timeline], month: date, old: Sequence[Charge], new: Sequence[Charge]
) -> Iterator[SideEffect]:
    def by_line(charges: Sequence[Charge]) -> Counter[tuple[str, str]]:
        amounts = Counter[tuple[str, str]]()
        for charge in charges:
            if charge.contract_id in others:
                amounts[others[charge.contract_id].code, without_counter(charge.name)] += charge.amount
        return amounts

    before = by_line(old)
    after = by_line(new)
    for code, name in dict.fromkeys([*before, *after]):
        if before[code, name] != after[code, name]:
            yield SideEffect(code, name, month, before[code, name], after[code, name])

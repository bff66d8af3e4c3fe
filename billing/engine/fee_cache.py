"""Computes the fee of an uneventful month once, for all the contracts that pay the same.

Most contracts neither start, end nor change in a given month. A cached fee is computed from its key alone and never
sees a contract, so it cannot depend on something that the key leaves out. To price by something new, add it to
`FeeKey`.
"""

from datetime import date
from typing import NamedTuple

from billing.engine.charge import Charge, SharedFacts
from billing.engine.rates import RatedDays, item_rate, monthly_charges, plan_rate
from billing.engine.usage_month import UsageMonth
from common.dates import month_end
from contracts.catalog.contract_prices import PriceChoice, choose_price
from contracts.catalog.enums import ItemKind
from contracts.catalog.tariff import Tariff
from contracts.timeline import ItemTimeline, Terms


class FeeKey(NamedTuple):
    """Everything that the fee of a whole month without changes depends on."""

    month: date
    plan: str
    item: str | None
    """None for the plan's own fee."""
    terms: Terms | None
    price_choice: PriceChoice


def cached_fees(usage: UsageMonth, item: ItemTimeline | None, line_key: str) -> list[Charge] | None:
    """Returns the month's fee for an item, or for the plan. Returns None if it must be computed for this contract."""
    if not _is_uneventful(usage, item):
        return None
    plan = usage.contract.first_plan
    month = usage.first_day
    if item:
        offer = usage.tariff.offer(item.code, plan)
        if offer is None:
            return None
        choice = choose_price(offer.item, offer.price, usage.contract, item, month)
        key = FeeKey(month, plan, item.code, item.first_terms, choice)
    else:
        spec = usage.tariff.plans[plan]
        key = FeeKey(month, plan, None, None, choose_price(spec, spec.monthly, usage.contract, None, month))
    cache = usage.tariff.fee_cache
    if key not in cache:
        cache[key] = _compute(usage.tariff, key)
    fees = cache[key]
    if fees is None:
        return None
    return [_copy_for(fee, usage.contract.id, line_key) for fee in fees]


def _is_uneventful(usage: UsageMonth, item: ItemTimeline | None) -> bool:
    contract = usage.contract
    if contract.plan_changes or not _spans_month(usage, contract.start, contract.end):
        return False
    return item is None or (not item.changes and _spans_month(usage, item.start, item.end))


def _spans_month(usage: UsageMonth, start: date | None, end: date | None) -> bool:
    return (start is None or start < usage.first_day) and (end is None or usage.last_day < end)


def _compute(tariff: Tariff, key: FeeKey) -> list[Charge] | None:
    if key.item is None or key.terms is None:
        rate = plan_rate(tariff, key.plan, key.price_choice)
    else:
        offer = tariff.offer(key.item, key.plan)
        if offer is None or offer.item.kind != ItemKind.MONTHLY:
            return None
        if offer.item.quoted and key.terms.special_price is None:
            return None  # It has no price, and the refusal names the contract.
        rate = item_rate(key.item, offer, key.terms, key.price_choice)
    whole_month = RatedDays(key.month, month_end(key.month), rate)
    fees = monthly_charges(tariff, tariff.plan_catalog[key.plan].name, None, "", [whole_month])
    for fee in fees:
        fee.facts = SharedFacts(fee.facts)
    return fees


def _copy_for(fee: Charge, contract_id: int, line_key: str) -> Charge:
    # Positional, as this runs for nearly every line of a closing, and `dataclasses.replace` is several times slower.
    return Charge(
        contract_id,
        fee.usage_month,
        line_key,
        fee.name,
        fee.amount,
        fee.tax,
        fee.tax_percent,
        fee.facts,
        fee.unit_price,
        fee.quantity,
        fee.first_day,
        fee.last_day,
        fee.part,
    )

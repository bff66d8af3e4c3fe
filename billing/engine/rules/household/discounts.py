"""Discounts on monthly fees, for a span of months and while their conditions hold."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

from billing.engine.charge import Charge, SharedFacts, Wording, explanation_facts, truncated
from billing.engine.household.conditions import count_contracts, first_unmet, met_wording, unmet_wording
from billing.engine.registry import Stage, contract_rule
from billing.engine.rules.fees import fees
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from common.dates import add_months, month_number
from common.japanese.numbers import yen_text
from contracts.catalog.contract_prices import own_start
from contracts.catalog.enums import Tax
from contracts.catalog.spec.discounts import Discount

_KEY_PREFIX = "discount."
_NOTHING_USED = UsageTotals()
_Taken = tuple[tuple[str, str, int], ...]
"""The reference and name of each fee that a discount reduces, with the yen that it takes off."""


@contract_rule(Stage.DISCOUNTS, used_by=lambda catalog: bool(catalog.discounts))
def conditional_discounts(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Gives each discount that the contract qualifies for. The fee says why one that it had last month has stopped."""
    charges = list(earlier)
    given_names = set()
    stopped = []
    for code, discount in _candidates(usage):
        covered = usage.monthly_fees(earlier, discount.monthly)
        if not covered:
            continue
        in_span = [fee for fee in covered if _month_of_fee(usage, discount, fee) in discount.months]
        if in_span and _is_given(usage, discount):
            lines = list(_lines(usage, code, discount, in_span, charges))
            charges += lines
            given_names.add(discount.name)
            yield from lines
        elif _was_given_last_month(usage, discount, covered):
            stopped.append((discount, covered[0], bool(in_span)))
    for discount, fee, is_in_span in stopped:
        if discount.name not in given_names:  # Otherwise a later form of it has taken over.
            fee.add_note(_stopped_wording(usage, discount, is_in_span=is_in_span))


def why_not_given(usage: UsageMonth, line_key: str) -> Wording | None:
    """Returns why the line with this key is not owed, if it is that of a discount whose conditions do not hold."""
    discount = usage.catalog.discounts.get(line_key.removeprefix(_KEY_PREFIX))
    if not (line_key.startswith(_KEY_PREFIX) and discount and _fees_in_span(usage, discount)):
        return None
    return None if _is_given(usage, discount) else _stopped_wording(usage, discount, is_in_span=True)


def _candidates(usage: UsageMonth) -> list[tuple[str, Discount]]:
    """Returns the discounts that can cover one of the contract's fees. Most are for other plans."""
    catalog = usage.catalog
    if usage.contract.plan_changes:
        return list(catalog.discounts.items())
    plan = usage.contract.first_plan
    cache = usage.tariff.fee_cache
    if ("discounts", plan) not in cache:
        names = usage.tariff.selectors[plan] | {code for code in catalog.items if usage.tariff.offer(code, plan)}
        discounts = catalog.discounts.items()
        cache["discounts", plan] = [(code, each) for code, each in discounts if not names.isdisjoint(each.monthly)]
    candidates: list[tuple[str, Discount]] = cache["discounts", plan]
    return candidates


def _month_of_fee(usage: UsageMonth, discount: Discount, fee: Charge) -> int:
    item = usage.item_of(fee) if discount.months.counted_from == "own" else None
    return month_number(own_start(usage.contract, item), usage.first_day)


def _meets_conditions(usage: UsageMonth, discount: Discount) -> bool:
    is_in_period = usage.contract.application_date in discount.applied and usage.last_day in discount.during
    return is_in_period and first_unmet(usage, discount.conditions) is None


def _fees_in_span(usage: UsageMonth, discount: Discount) -> list[Charge]:
    """Computes the fees that a discount could reduce, for a month or a contract other than the one being priced."""
    if not usage.is_in_service:
        return []
    covered = usage.monthly_fees(fees(usage, (), _NOTHING_USED), discount.monthly)
    return [fee for fee in covered if fee.amount > 0 and _month_of_fee(usage, discount, fee) in discount.months]


def _is_given(usage: UsageMonth, discount: Discount) -> bool:
    return _meets_conditions(usage, discount) and not (discount.once_per_customer and _goes_to_another(usage, discount))


def _goes_to_another(usage: UsageMonth, discount: Discount) -> bool:
    """Tells whether a contract of the same payer with a lower 契約ID qualifies too."""
    contract = usage.contract
    payer = contract.payer_of(usage.first_day)
    for other in usage.household.contracts:
        if other.code >= contract.code:
            break
        if other.first_plan in usage.catalog.plans and other.payer_of(usage.first_day) == payer:
            other_usage = usage.of_contract(other)
            if _fees_in_span(other_usage, discount) and _meets_conditions(other_usage, discount):
                return True
    return False


def _was_given_last_month(usage: UsageMonth, discount: Discount, covered: Sequence[Charge]) -> bool:
    if not any(_month_of_fee(usage, discount, fee) - 1 in discount.months for fee in covered):
        return False
    before = usage.in_month(add_months(usage.first_day, -1))
    return _is_given(before, discount) and bool(_fees_in_span(before, discount))


def _stopped_wording(usage: UsageMonth, discount: Discount, *, is_in_span: bool) -> Wording:
    name = discount.name
    if not (is_in_span and usage.last_day in discount.during and usage.contract.application_date in discount.applied):
        return Wording(f"「{name}」は、期間が終わりました。", f"The discount “{name}” has run its course.")
    unmet = first_unmet(usage, discount.conditions)
    if unmet:
        japanese, english = unmet_wording(usage, discount.conditions, unmet)
    else:
        japanese, english = "お客さまごとに1契約で、ほかの契約に付いています。", "It goes to another of your contracts."
    return Wording(f"この月は「{name}」が付きません。{japanese}", f"“{name}” does not apply this month. {english}")


def _yen_off(usage: UsageMonth, discount: Discount, covered: Sequence[Charge]) -> int | None:
    """Returns the yen to take off the month's fees in all, or None for a percentage."""
    price = discount.yen_off
    if price is None:
        return None
    if discount.by_count and discount.conditions.contracts:
        count = count_contracts(usage, discount.conditions.contracts)
        price = next((tier.yen_off for tier in reversed(discount.by_count) if count >= tier.at_least), price)
    yen = price.on(usage.last_day)
    if not discount.prorated:
        return yen
    first_day = min(fee.first_day or usage.first_day for fee in covered)
    last_day = max(fee.last_day or usage.last_day for fee in covered)
    return truncated(yen * ((last_day - first_day).days + 1), usage.last_day.day)


def _lines(
    usage: UsageMonth, code: str, discount: Discount, covered: Sequence[Charge], charges: Sequence[Charge]
) -> Iterator[Charge]:
    """Takes the discount off the fees in turn, never more than is left of them. Yields a line for each kind of tax."""
    full_yen = _yen_off(usage, discount, covered)
    yen_left = full_yen
    taken_by_tax: dict[Tax, _Taken] = {}
    for fee in covered:
        fee_left = fee.amount_after(charges)
        if yen_left is None:
            off = truncated(fee_left * (discount.percent_off or 0), 100)
        else:
            off = max(min(yen_left, fee_left), 0)
            yen_left -= off
        if off > 0:
            taken_by_tax[fee.tax] = (*taken_by_tax.get(fee.tax, ()), (fee.reference, fee.name, off))

    name = discount.name
    reasons = met_wording(usage, discount.conditions)
    months = discount.months
    if months.last is not None and months.last > months.first:
        length = months.last - months.first + 1
        position = _month_of_fee(usage, discount, covered[0]) - months.first + 1
        name += f"({position}/{length}か月目)"
        reasons.append(
            Wording(f"{length}か月間の割引の{position}か月目です。", f"This is month {position} of {length}.")
        )
    if yen_left:
        reasons.append(Wording("割引は、その月の月額料金までです。", "It cannot exceed the month's fee."))
    size = f"{discount.percent_off}%" if full_yen is None else yen_text(full_yen)
    for part, (tax, taken) in enumerate(taken_by_tax.items()):
        facts = _facts(usage.catalog.name, code, size, taken, tuple(reasons))
        amount = -sum(off for _reference, _name, off in taken)
        yield usage.charge(_KEY_PREFIX + code, name, amount, tax, facts, part=part)


@functools.lru_cache(4096)
def _facts(catalog: str, code: str, size: str, taken: _Taken, reasons: tuple[Wording, ...]) -> dict[str, Any]:
    """Returns a line's facts. Many contracts have the same, and a batch then formats them once."""
    facts = explanation_facts(
        "、".join(f"{name} {yen_text(-off)}" for _reference, name, off in taken),
        "".join([f"月額料金から {size} を割り引きます。", *(reason.japanese for reason in reasons)]),
        english=" ".join([f"{size} off the monthly fee.", *(reason.english for reason in reasons)]),
        reduces={reference: off for reference, _name, off in taken},
        catalog=catalog,
        code=code,
    )
    return SharedFacts(facts)

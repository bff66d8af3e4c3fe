"""Spends a month's allowances on its calls, with what the month before carried over."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.engine.rules.fees import item_days
from billing.engine.totals import PricedCall, UsageTotals
from billing.engine.usage_month import UsageMonth
from common.dates import add_months, month_of, months_between
from contracts.catalog.spec.calls import Allowance

_SECONDS_PER_MINUTE = 60


class _Held(NamedTuple):
    """An allowance that a contract has in a month."""

    key: str
    name: str
    spec: Allowance
    amount: int
    """In yen, or in seconds."""


@dataclass(frozen=True)
class AllowanceUse:
    """What became of one allowance in a month. Its amounts are yen, or seconds if it is in minutes."""

    name: str
    spec: Allowance
    own: int
    carried_in: Decimal
    used: Decimal
    yen_off: Decimal

    @property
    def carried_out(self) -> Decimal:
        """What is left of the month's own amount. What was carried in is spent first."""
        return self.own - max(self.used - self.carried_in, Decimal()) if self.spec.carries_over else Decimal()


def spend_allowances(usage: UsageMonth, totals: UsageTotals) -> list[AllowanceUse]:
    """Returns how each of the month's allowances is spent."""
    held = _allowances(usage)
    if not held:
        return []
    carried: dict[str, Decimal] = {}
    if any(allowance.spec.carries_over for allowance in held):
        for month in months_between(_first_month_that_matters(usage, totals), add_months(usage.first_day, -1)):
            earlier = usage.in_month(month)
            uses = _spend(earlier, _allowances(earlier), totals, carried)
            carried = {key: use.carried_out for key, use in uses.items()}
    return list(_spend(usage, held, totals, carried).values())


def _first_month_that_matters(usage: UsageMonth, totals: UsageTotals) -> date:
    """Returns the month from which carry-overs must be followed.

    A month with no calls carries out all of its own, whatever came before. One that another system billed carries none.
    """
    first_billed = add_months(totals.first_billing_month, -usage.months_until_use_is_billed)
    earliest = max(month_of(usage.contract_start), first_billed)
    month = usage.first_day
    while month > earliest:
        month = add_months(month, -1)
        if (usage.contract.id, month) not in totals.calls_by_kind:
            break
    return month


def _allowances(usage: UsageMonth) -> list[_Held]:
    """Returns the month's allowances: those in minutes, which need whole calls, and then those in yen."""
    held = []
    for key, name, spec in _allowance_specs(usage):
        if spec.minutes:
            held.append(_Held(f"{key} in seconds", name, spec, spec.minutes * _SECONDS_PER_MINUTE))
        elif spec.yen:
            held.append(_Held(key, name, spec, spec.yen.on(usage.first_day)))
    return sorted(held, key=lambda allowance: not allowance.spec.minutes)


def _allowance_specs(usage: UsageMonth) -> Iterator[tuple[str, str, Allowance]]:
    plan = usage.tariff.plans[usage.plan_on(usage.last_day)]
    if plan.allowance:
        yield "plan", plan.name, plan.allowance
    for item in usage.items:
        spec = usage.tariff.items[item.code]
        if spec.allowance and usage.contract.period_of(item):
            first_day, last_day = item_days(usage, item)
            if max(first_day, usage.first_day) <= min(last_day, usage.last_day):
                yield f"item.{item.id}", spec.name, spec.allowance


def _spend(
    usage: UsageMonth, held: list[_Held], totals: UsageTotals, carried: Mapping[str, Decimal]
) -> dict[str, AllowanceUse]:
    month_key = (usage.contract.id, usage.first_day)
    unpaid_by_kind = dict(totals.calls_by_kind.get(month_key, {}))
    calls = list(totals.calls_in_order.get(month_key, ()))
    uses = {}
    for key, name, spec, own in held:
        carried_in = carried.get(key, Decimal())
        unpaid_before = sum(unpaid_by_kind.values(), Decimal())
        if spec.minutes:
            used = Decimal(_spend_seconds(spec, int(own + carried_in), calls, unpaid_by_kind))
        else:
            used = _spend_yen(spec, own + carried_in, unpaid_by_kind)
        yen_off = unpaid_before - sum(unpaid_by_kind.values(), Decimal())
        uses[key] = AllowanceUse(name, spec, own, carried_in, used, yen_off)
    return uses


def _spend_yen(spec: Allowance, available: Decimal, unpaid_by_kind: dict[str, Decimal]) -> Decimal:
    """Takes yen off the covered kinds of call, and returns how many."""
    left = available
    for kind in sorted(unpaid_by_kind):
        if spec.covers(kind):
            taken = min(left, unpaid_by_kind[kind])
            unpaid_by_kind[kind] -= taken
            left -= taken
    return available - left


def _spend_seconds(spec: Allowance, available: int, calls: list[PricedCall], unpaid_by_kind: dict[str, Decimal]) -> int:
    """Pays for the covered calls in order, and returns the seconds used. Units count from where they run out."""
    left = available
    for position, call in enumerate(calls):
        if not (left and call.price and call.kind in unpaid_by_kind and spec.covers(call.kind)):
            continue
        taken = min(left, call.seconds - call.free_seconds)
        rest = call.seconds - taken
        price = min(call.price_of(rest), call.price) if rest > call.free_seconds else Decimal()
        unpaid_by_kind[call.kind] -= call.price - price
        calls[position] = call._replace(seconds=rest, price=price)
        left -= taken
    return available - left

"""The lines that a month's calls make."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from billing.engine.charge import Charge
from billing.engine.usage_month import UsageMonth
from contracts.catalog.enums import Tax


class CallTotal(NamedTuple):
    international: bool
    calls: int
    price: Decimal


def call_charges(usage: UsageMonth, totals: Sequence[CallTotal]) -> Iterator[Charge]:
    for total in sorted(totals):
        facts: dict[str, Any] = {"rule": "calls", "count": total.calls, "exact": f"{total.price.normalize():f}"}
        if total.international:
            yield usage.charge("calls.international", "国際通話料", int(total.price), Tax.NONE, facts)
            continue
        allowance = usage.tariff.plans[usage.plan_on(usage.last_day)].call_allowance
        if allowance:
            facts["allowance"] = allowance.on(usage.first_day)
        amount = int(max(total.price - facts.get("allowance", 0), 0))
        yield usage.charge("calls.domestic", "国内通話料", amount, Tax.STANDARD, facts)

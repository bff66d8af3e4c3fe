"""The national levies on telephone numbers and lines."""

from collections.abc import Iterator, Sequence
from typing import Any

from billing.engine.charge import Charge, LineRule
from billing.engine.registry import Stage, contract_rule
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from contracts.catalog.enums import Tax


@contract_rule(Stage.LEVIES)
def levies(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Charges each levy for what is in service on the month's last day. A levy is never prorated."""
    contract = usage.contract
    day = usage.last_day
    if contract.end and contract.end < day:
        return
    for code, levy in usage.tariff.national.levies.items():
        price = levy.price.on(usage.first_day)
        if not price:
            continue
        facts: dict[str, Any] = {"rule": LineRule.LEVY}
        if levy.per == "number":
            numbers = [number for number in contract.numbers_on(day) if not number.startswith(levy.exempt_prefixes)]
            facts["numbers"] = numbers
            count = len(numbers)
        else:
            count = 1 if code in usage.tariff.plans[usage.plan_on(day)].line_levies else 0
        if count:
            yield usage.charge(
                f"levy.{code}", levy.name, price * count, Tax.STANDARD, facts, unit_price=price, quantity=count
            )

"""The lines for a month's calls, which were priced one by one when they were imported."""

from collections.abc import Iterator, Sequence
from typing import Any

from billing.engine.charge import Charge, LineRule
from billing.engine.household.allowances import AllowanceUse, spend_allowances
from billing.engine.registry import Stage, contract_rule
from billing.engine.totals import CallTotal, UsageTotals
from billing.engine.usage_month import UsageMonth
from contracts.catalog.enums import Tax


@contract_rule(Stage.CALLS)
def calls(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Charges domestic calls, less any allowances, and international calls. Each sum is truncated once."""
    for total in sorted(totals.calls.get((usage.contract.id, usage.first_day), ())):
        yield _charge(usage, total, totals)


def _charge(usage: UsageMonth, total: CallTotal, totals: UsageTotals) -> Charge:
    facts: dict[str, Any] = {"rule": LineRule.CALLS, "count": total.calls, "exact": f"{total.price.normalize():f}"}
    if total.international:
        return usage.charge("calls.international", "国際通話料", int(total.price), Tax.NONE, facts)
    price = total.price
    allowance = usage.tariff.plans[usage.plan_on(usage.last_day)].call_allowance
    if allowance:
        facts["allowance"] = allowance.on(usage.first_day)
        price -= facts["allowance"]
    uses = spend_allowances(usage, totals)
    if uses:
        facts["allowances"] = [_allowance_facts(use) for use in uses]
        price -= sum(use.yen_off for use in uses)
    return usage.charge("calls.domestic", "国内通話料", max(int(price), 0), Tax.STANDARD, facts)


def _allowance_facts(use: AllowanceUse) -> dict[str, Any]:
    amounts = {"carried_in": use.carried_in, "used": use.used, "yen_off": use.yen_off}
    texts = {name: f"{amount.normalize():f}" for name, amount in amounts.items()}
    return {"name": use.name, "in_seconds": bool(use.spec.minutes), "own": str(use.own), **texts}

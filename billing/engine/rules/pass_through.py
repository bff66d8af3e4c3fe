"""A carrier's charges that are passed on to the customer."""

from collections.abc import Iterator, Sequence

from billing.engine.charge import Charge, explanation_facts, truncated
from billing.engine.registry import Stage, contract_rule
from billing.engine.totals import PassThroughTotal, UsageTotals
from billing.engine.usage_month import UsageMonth
from common.japanese.numbers import yen_text


@contract_rule(Stage.PASS_THROUGH, outside_service=True)
def pass_through(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Charges what the carrier billed, with a markup or at a fixed price for each row."""
    for total in sorted(totals.passed_on.get((usage.contract.id, usage.first_day), ())):
        yield _charge(usage, total)


def _charge(usage: UsageMonth, total: PassThroughTotal) -> Charge:
    if total.fixed_price is None:
        percent = 100 + total.markup_percent
        amount = truncated(total.cost * percent, 100)
        arithmetic = f"卸料金 {yen_text(total.cost)}"
        if total.markup_percent:
            arithmetic += f" × {percent}%"
    else:
        amount = total.fixed_price * total.rows
        arithmetic = f"{yen_text(total.fixed_price)} × {total.rows}件"
    # Customers read `how` and `why`. The cost is in `passed_on`, which only staff see.
    facts = explanation_facts(
        yen_text(amount), "回線事業者からの請求に基づく料金です。", passed_on=f"{arithmetic} → {yen_text(amount)}"
    )
    return usage.charge(f"carrier.{total.item_id}", total.name, amount, total.tax, facts)

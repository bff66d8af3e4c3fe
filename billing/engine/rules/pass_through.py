"""A carrier's charges that the customer pays."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from billing.engine.charge import Charge, explanation_facts, truncated
from billing.engine.usage_month import UsageMonth
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax


class PassThroughTotal(NamedTuple):
    item_id: int
    name: str
    tax: Tax
    cost: int
    rows: int
    """The carrier's rows that charge, less those that give back."""
    markup_percent: int
    fixed_price: int | None


def pass_through_charges(usage: UsageMonth, totals: Sequence[PassThroughTotal]) -> Iterator[Charge]:
    for total in sorted(totals):
        if total.fixed_price is None:
            amount = truncated(total.cost * (100 + total.markup_percent), 100)
            how = f"卸料金 {yen_text(total.cost)}" + f" × {100 + total.markup_percent}%" * bool(total.markup_percent)
        else:
            amount = total.fixed_price * total.rows
            how = f"{yen_text(total.fixed_price)} × {total.rows}件"
        # Customers read `how` and `why`, and staff the cost as well.
        facts = explanation_facts(
            yen_text(amount), "回線事業者からの請求に基づく料金です。", passed_on=f"{how} → {yen_text(amount)}"
        )
        yield usage.charge(f"carrier.{total.item_id}", total.name, amount, total.tax, facts)

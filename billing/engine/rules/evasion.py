"""Fees that a customer evaded, and the surcharge on them."""

from collections.abc import Iterator, Sequence

from billing.engine.charge import Charge, explanation_facts
from billing.engine.registry import Stage, contract_rule
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax


@contract_rule(Stage.SURCHARGES, outside_service=True, english={"evasion": "Unpaid charges, with their surcharge."})
def evasion_surcharges(usage: UsageMonth, earlier: Sequence[Charge], totals: UsageTotals) -> Iterator[Charge]:
    """Charges each evaded amount that was recorded in the month, plus the catalog's multiple of it."""
    for evasion in usage.contract.evasions:
        if evasion.day not in usage:
            continue
        surcharge = usage.catalog.evasion_surcharge
        times = surcharge.times if surcharge else 0
        amount = evasion.amount * (1 + times)
        evaded = yen_text(evasion.amount)
        facts = explanation_facts(
            f"{evaded} + {evaded} × {times} = {yen_text(amount)}", f"免れた額と、その{times}倍の割増金です。"
        )
        yield usage.charge(
            f"evasion.{evasion.id}",
            "免れた料金と割増金",
            amount,
            Tax(evasion.tax),
            facts,
            first_day=evasion.day,
            last_day=evasion.day,
        )

"""Corrects a closed month: what it should have cost, less what was computed for it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from billing.engine.charge import Charge, LineRule, Origin
from contracts.catalog.enums import Tax


class Billed(NamedTuple):
    """A line of a closed invoice."""

    key: str
    tax: Tax
    tax_percent: int
    name: str
    computed: int
    """The amount before any edit by staff. An edit is therefore never corrected back."""
    invoice_number: str
    """Empty if the customer was sent no invoice."""
    was_edited: bool = False
    billing_month: date = date.max


def corrections(
    contract_id: int, month: date, owed: Sequence[Charge], billed: Sequence[Billed], invoice_number: str
) -> list[Charge]:
    """Returns the lines that bring what was billed for a contract's month up or down to what is owed.

    `billed` is oldest first. `invoice_number` names the invoice that the month first belonged on, if there was one.
    """
    if not billed:
        return [replace(charge, origin=Origin.LATE, corrects=invoice_number) for charge in owed]
    billed_by_key: dict[tuple[str, Tax, int], list[Billed]] = defaultdict(list)
    for line in billed:
        billed_by_key[line.key, line.tax, line.tax_percent].append(line)
    owed_by_key: dict[tuple[str, Tax, int], list[Charge]] = defaultdict(list)
    for charge in owed:
        owed_by_key[charge.key, charge.tax, charge.tax_percent].append(charge)

    lines: list[Charge] = []
    for key, tax, percent in dict.fromkeys([*billed_by_key, *owed_by_key]):
        before = billed_by_key[key, tax, percent]
        now = owed_by_key[key, tax, percent]
        difference = sum(charge.amount for charge in now) - sum(line.computed for line in before)
        if not difference:
            continue
        correction = Charge(
            contract_id=contract_id,
            usage_month=month,
            key=key,
            name=now[-1].name if now else before[-1].name,
            amount=difference,
            tax=tax,
            tax_percent=percent,
            facts=_correction_facts(before, now),
            part=sum(1 for line in lines if line.key == key),
            origin=Origin.CORRECTION,
            corrects=next((line.invoice_number for line in before if line.invoice_number), invoice_number),
        )
        lines.append(correction)
    return lines


def _correction_facts(before: Sequence[Billed], now: Sequence[Charge]) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "rule": LineRule.CORRECTION,
        "owed": sum(charge.amount for charge in now),
        "billed": sum(line.computed for line in before),
        "now": [_arithmetic_of(charge) for charge in now],
    }
    if before and now and before[-1].name != now[-1].name:
        facts["was"] = before[-1].name
    if any(line.was_edited for line in before):
        facts["was_edited"] = True
    return facts


def _arithmetic_of(charge: Charge) -> dict[str, Any]:
    return {
        "amount": charge.amount,
        "unit_price": charge.unit_price,
        "quantity": charge.quantity,
        "days": [day.isoformat() if day else None for day in (charge.first_day, charge.last_day)],
        "facts": charge.facts,
    }

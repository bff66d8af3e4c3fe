"""What a closed month should have cost, less what was computed for it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from billing.engine.charge import Charge, Origin
from contracts.catalog.enums import Tax


class Billed(NamedTuple):
    """A line of a closed invoice."""

    key: str
    tax: Tax
    tax_percent: int
    name: str
    computed: int
    """Before any edit by staff, which is therefore never corrected back."""
    invoice_number: str
    """Empty if the customer was sent no invoice."""
    was_edited: bool = False


def corrections(
    contract_id: int, month: date, owed: Sequence[Charge], billed: Sequence[Billed], invoice_number: str
) -> list[Charge]:
    """`billed` is oldest first. `invoice_number` is of the invoice that the month first belonged on, if any."""
    if not billed:
        return [replace(charge, origin=Origin.LATE, corrects=invoice_number) for charge in owed]
    groups: dict[tuple[str, Tax, int], tuple[list[Charge], list[Billed]]] = defaultdict(lambda: ([], []))
    for line in billed:
        groups[line.key, line.tax, line.tax_percent][1].append(line)
    for charge in owed:
        groups[charge.key, charge.tax, charge.tax_percent][0].append(charge)

    lines: list[Charge] = []
    for (key, tax, percent), (now, before) in groups.items():
        due = sum(charge.amount for charge in now)
        computed = sum(line.computed for line in before)
        if due == computed:
            continue
        facts: dict[str, Any] = {"rule": "correction", "owed": due, "billed": computed, "now": list(map(_working, now))}
        if before and now and before[-1].name != now[-1].name:
            facts["was"] = before[-1].name
        if any(line.was_edited for line in before):
            facts["was_edited"] = True
        line_of = Charge(contract_id, month, key, (now or before)[-1].name, due - computed, tax, percent, facts)
        line_of.origin, line_of.part = Origin.CORRECTION, sum(other.key == key for other in lines)
        line_of.corrects = next((line.invoice_number for line in before if line.invoice_number), invoice_number)
        lines.append(line_of)
    return lines


def _working(charge: Charge) -> dict[str, Any]:
    days = [day and day.isoformat() for day in (charge.first_day, charge.last_day)]
    return {
        "amount": charge.amount,
        "unit_price": charge.unit_price,
        "quantity": charge.quantity,
        "days": days,
        "facts": charge.facts,
    }

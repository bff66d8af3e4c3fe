from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import Any

from contracts.catalog.enums import Tax


class Origin(StrEnum):
    REGULAR = "regular"
    LATE = "late"
    """Of a closed month in which this customer was billed nothing for the contract."""
    CORRECTION = "correction"
    STAFF = "staff"


@dataclass(slots=True)
class Charge:
    """One line of an invoice."""

    contract_id: int | None
    usage_month: date
    key: str
    """What is charged for. It stays the same when the month is computed again."""
    name: str
    amount: int
    tax: Tax
    tax_percent: int
    facts: dict[str, Any] = field(default_factory=dict)
    """What explains the amount, as JSON."""
    unit_price: int | None = None
    quantity: int = 1
    first_day: date | None = None
    last_day: date | None = None
    part: int = 0
    """Tells apart the lines of one key, as when a price changes within the month."""
    origin: Origin = Origin.REGULAR
    corrects: str = ""
    """An invoice's number."""

    def copy_for(self, contract_id: int, key: str) -> "Charge":
        """The two share their facts."""
        what = (self.name, self.amount, self.tax, self.tax_percent, self.facts, self.unit_price, self.quantity)
        return Charge(contract_id, self.usage_month, key, *what, self.first_day, self.last_day, self.part)


def truncated(numerator: int, denominator: int) -> int:
    """Toward zero."""
    return numerator // denominator if numerator >= 0 else -(-numerator // denominator)


def explanation_facts(how: str, why: str, **more: Any) -> dict[str, Any]:
    """The facts of a line that states its own arithmetic and rule."""
    return {"rule": "worded", "how": how, "why": why, **more}

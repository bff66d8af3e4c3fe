"""A charge, which becomes one line of an invoice, and the facts that explain it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import Any, NamedTuple, NoReturn

from contracts.catalog.enums import Tax


class Origin(StrEnum):
    """Why a line is on this invoice."""

    REGULAR = "regular"
    LATE = "late"
    """It belongs to a closed month in which this customer was billed nothing for the contract."""
    CORRECTION = "correction"
    STAFF = "staff"


class LineRule(StrEnum):
    """The values of `facts["rule"]`. Each says which other facts a line has, and so how it is explained."""

    MONTHLY = "monthly"
    INITIAL = "initial"
    ADDED = "added"
    """The initial fee for units that were added later."""
    ONE_OFF = "one_off"
    ANNUAL = "annual"
    PLAN_CHANGE_FEE = "plan_change_fee"
    LEVY = "levy"
    CALLS = "calls"
    SELF_EXPLAINED = "worded"
    """The line carries its own explanation. See `explanation_facts`."""
    CORRECTION = "correction"
    SET_OFF = "set_off"
    """It keeps a correction from giving back more than is left. See `billing.engine.corrections.set_offs`."""
    STAFF = "staff"


class Wording(NamedTuple):
    """A sentence or two for the customer, in both of My Page's languages."""

    japanese: str
    english: str


class SharedFacts(dict[str, Any]):
    """Facts that many contracts' charges share. Changing them in place would change every one of those invoices."""

    def _refuse(self, *_args: Any, **_kwargs: Any) -> NoReturn:
        raise TypeError("These facts are shared among contracts. Assign a copy: charge.facts = charge.facts | {...}")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


@dataclass(slots=True)
class Charge:
    """An amount that a rule computed. It becomes one line of an invoice."""

    contract_id: int | None
    usage_month: date
    key: str
    """What is charged for. It must stay the same when the month is computed again, as corrections match by it."""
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
    """The number of the invoice that it corrects."""

    @property
    def rule(self) -> LineRule:
        """The kind of rule that made it."""
        rule: LineRule = self.facts["rule"]
        return rule

    @property
    def reference(self) -> str:
        """Names this line among its contract's lines of the month. A reduction's `reduces` fact is keyed by it."""
        return f"{self.key}/{self.part}"

    def amount_after(self, charges: Iterable["Charge"]) -> int:
        """Returns what is left of this amount after the reductions among `charges`."""
        left = self.amount
        for other in charges:
            if "reduces" in other.facts:
                left -= other.facts["reduces"].get(self.reference, 0)
        return left

    def add_note(self, note: Wording) -> None:
        """Adds a sentence to the line's explanation, such as why a discount on it has stopped."""
        self.facts = self.facts | {"notes": [*self.facts.get("notes", ()), list(note)]}


def truncated(numerator: int, denominator: int) -> int:
    """Divides, and drops the fraction toward zero, so that a credit is rounded as a charge of the same size is."""
    if numerator >= 0:
        return numerator // denominator
    return -(-numerator // denominator)


def explanation_facts(how: str, why: str, **other_facts: Any) -> dict[str, Any]:
    """Returns the facts of a line that explains itself. Staff and customers both read the two texts, in Japanese.

    `how` is the arithmetic, and `why` the reason. `english` may give My Page's English for this line. A discount on
    fees also passes `reduces`, the yen that it takes off each fee by the fee's `reference`, so that later discounts
    work on what is left.
    """
    return {"rule": LineRule.SELF_EXPLAINED, "how": how, "why": why, **other_facts}

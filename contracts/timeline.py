"""A contract through time, as plain data. It holds no Django, as the billing engine reads it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, TypeVar

from common.dates import add_months, month_of

T = TypeVar("T")
# A plan change can decide the price of use two months before it.
_PLAN_CHANGE_REACH = -2


class Terms(NamedTuple):
    quantity: int = 1
    special_price: int | None = None


def in_force(first: T, changes: list[tuple[date, T]], day: date) -> T:
    for since, value in reversed(changes):
        if since <= day:
            return value
    return first


@dataclass(slots=True)
class ItemTimeline:
    id: int
    code: str
    start: date | None = None
    end: date | None = None
    first_terms: Terms = Terms()  # noqa: RUF009
    changes: list[tuple[date, Terms]] = field(default_factory=list)

    def terms_on(self, day: date) -> Terms:
        return in_force(self.first_terms, self.changes, day)


class HeldNumber(NamedTuple):
    number: str
    start: date | None = None
    end: date | None = None


@dataclass(slots=True)
class Timeline:
    """Lists of changes are in order of date."""

    id: int
    code: str
    first_customer: int
    first_plan: str
    start: date | None
    end: date | None = None
    line_id: str = ""
    channel: str = ""
    site: str = ""
    memo: str = ""
    remarks: dict[str, str] = field(default_factory=dict)
    plan_changes: list[tuple[date, str]] = field(default_factory=list)
    owner_changes: list[tuple[date, int]] = field(default_factory=list)
    items: list[ItemTimeline] = field(default_factory=list)
    numbers: list[HeldNumber] = field(default_factory=list)

    def plan_on(self, day: date) -> str:
        """A change dated after the contract's end never takes effect."""
        return in_force(self.first_plan, self.plan_changes, min(day, self.end) if self.end else day)

    def owner_on(self, day: date) -> int:
        return in_force(self.first_customer, self.owner_changes, min(day, self.end) if self.end else day)

    def payer_of(self, month: date) -> int:
        """A month is never split between owners: whoever holds the contract as the month begins pays for it."""
        return self.owner_on(max(month, self.start or month)) if self.owner_changes else self.first_customer

    def customers(self) -> set[int]:
        return {self.first_customer, *(customer for _, customer in self.owner_changes)}

    def period_of(self, part: ItemTimeline | HeldNumber) -> tuple[date, date | None] | None:
        """An item's or number's dates, cut to the contract's. None if no day is left."""
        if self.start is None:
            return None
        start = max(self.start, part.start) if part.start else self.start
        end = min(self.end, part.end) if self.end and part.end else self.end or part.end
        return None if end and end < start else (start, end)

    def numbers_on(self, day: date) -> list[str]:
        periods = ((held.number, self.period_of(held)) for held in self.numbers)
        return [number for number, period in periods if period and period[0] <= day <= (period[1] or day)]

    def _facts(self) -> Iterator[tuple[date, object]]:
        """Everything that affects money, each with the earliest day that it can affect."""
        if self.start is None:
            return
        yield self.start, (self.first_plan, self.first_customer)
        yield self.end or date.max, "end"
        yield from self.owner_changes
        for day, plan in self.plan_changes:
            if day <= (self.end or day):
                yield add_months(day, _PLAN_CHANGE_REACH), (day, plan)
        for item in self.items:
            if period := self.period_of(item):
                yield period[0], (item.id, item.code, item.first_terms)
                yield period[1] or date.max, (item.id, "end")
                yield from ((day, (item.id, terms)) for day, terms in item.changes)
        for held in self.numbers:
            if period := self.period_of(held):
                yield period[0], ("from", held.number)
                yield period[1] or date.max, ("to", held.number)


def first_month_affected(before: Timeline | None, after: Timeline) -> date | None:
    """None if the two cost the same in every month."""
    differing = set(before._facts() if before else ()) ^ set(after._facts())
    day = min((day for day, _ in differing), default=date.max)
    return None if day == date.max else month_of(day)

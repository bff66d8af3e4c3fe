"""A contract through time, as plain data. It holds no Django, as the billing engine reads it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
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


class WorkJobTimeline(NamedTuple):
    id: int
    number: str
    at: datetime
    """In JST."""
    rows: tuple[tuple[str, int], ...]
    """Each work's code and quantity."""
    instalments: int = 1


class Cause(StrEnum):
    OUTAGE = "outage"
    DISASTER = "disaster"
    NON_PAYMENT = "non_payment"
    REQUEST = "request"


class Pause(NamedTuple):
    """A time without service, in JST. Its end is not part of it."""

    cause: Cause
    id: int
    since: datetime
    until: datetime | None
    title: str = ""
    percent: int = 0


class Evasion(NamedTuple):
    id: int
    day: date
    amount: int
    tax: str


class EndReason(StrEnum):
    COOLING_OFF = "cooling_off"
    TRANSFER = "transfer"
    MOVE_OUT = "move_out"
    WITH_LINE = "with_line"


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
    applied: date | None = None
    end_reason: str = ""
    line: int | None = None
    """The fibre contract that it runs on."""
    consumers: tuple[int, ...] = ()
    """Those of its owners who are 個人."""
    works: tuple[WorkJobTimeline, ...] = ()
    pauses: tuple[Pause, ...] = ()
    evasions: tuple[Evasion, ...] = ()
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

    def _facts(self, term_waivers: Collection[str]) -> Iterator[tuple[date, object]]:
        """Everything that affects money, each with the earliest day that it can affect."""
        if self.start is None:
            return
        yield self.start, (self.first_plan, self.first_customer, self.applied)
        yield self.end or date.max, "end"
        if self.end_reason == EndReason.COOLING_OFF:
            yield self.start, self.end_reason
        for job in self.works:
            yield job.at.date(), (job, self.first_plan, self.first_customer, self.applied, self.start)
        yield from ((pause.since.date(), pause) for pause in self.pauses)
        yield from ((evasion.day, (evasion, self.first_customer)) for evasion in self.evasions)
        yield from self.owner_changes
        for day, plan in self.plan_changes:
            if day <= (self.end or day):
                yield add_months(day, _PLAN_CHANGE_REACH), (day, plan)
        for item in self.items:
            period = self.period_of(item)
            if period:
                yield period[0], (item.id, item.code, item.first_terms)
                if item.code in term_waivers:
                    yield self.start, "no minimum term"
                yield period[1] or date.max, (item.id, "end")
                yield from ((day, (item.id, terms)) for day, terms in item.changes)
        for held in self.numbers:
            period = self.period_of(held)
            if period:
                yield period[0], ("from", held.number)
                yield period[1] or date.max, ("to", held.number)


def first_month_affected(before: Timeline | None, after: Timeline, term_waivers: Collection[str]) -> date | None:
    """None if the two cost the same in every month."""
    differing = set(before._facts(term_waivers) if before else ()) ^ set(after._facts(term_waivers))
    day = min((day for day, _ in differing), default=date.max)
    return None if day == date.max else month_of(day)

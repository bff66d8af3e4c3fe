"""A contract through time, as plain data. It holds no Django, as the billing engine reads it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from typing import NamedTuple, TypeVar

from common.dates import add_months, month_of

T = TypeVar("T")
# A plan change can decide the price of use up to this many months before it.
_PLAN_CHANGE_REACH = 2


class Terms(NamedTuple):
    """The quantity at which an item is held, and its special price if it has one."""

    quantity: int = 1
    special_price: int | None = None


def in_force(first: T, changes: list[tuple[date, T]], day: date) -> T:
    """Returns the value on a day, given the first value and its dated changes in order."""
    for since, value in reversed(changes):
        if since <= day:
            return value
    return first


@dataclass(slots=True)
class ItemTimeline:
    """An item on a contract. Without dates of its own, it has the contract's."""

    id: int
    code: str
    start: date | None = None
    end: date | None = None
    first_terms: Terms = Terms()  # noqa: RUF009
    changes: list[tuple[date, Terms]] = field(default_factory=list)
    returned: date | None = None
    """The day on which a rented item came back."""

    def terms_on(self, day: date) -> Terms:
        """Returns the quantity and special price on a day."""
        return in_force(self.first_terms, self.changes, day)


class HeldNumber(NamedTuple):
    """A telephone number on a contract. Without dates of its own, it has the contract's."""

    number: str
    start: date | None = None
    end: date | None = None


class WorkJobTimeline(NamedTuple):
    """A job of works on a contract."""

    id: int
    number: str
    at: datetime
    """When the job was done, in JST."""
    rows: tuple[tuple[str, int], ...]
    """Each work's code and quantity."""
    instalments: int = 1
    is_cap_due: bool = False
    """Whether staff have asked for the cap on unpaid works in a month that was closed without it."""


class Referred(NamedTuple):
    """A contract that another one referred."""

    id: int
    first_plan: str
    applied: date
    start: date
    end: date | None


class CashbackCredit(NamedTuple):
    """A cashback that staff have granted as a credit on an invoice. The amount includes tax."""

    id: int
    day: date
    name: str
    amount: int


class Cause(StrEnum):
    """Why a contract was without service."""

    OUTAGE = "outage"
    DISASTER = "disaster"
    NON_PAYMENT = "non_payment"
    REQUEST = "request"


class Pause(NamedTuple):
    """A time without service, in JST. The moment at which it ends is not part of it."""

    cause: Cause
    id: int
    since: datetime
    until: datetime | None
    title: str = ""
    percent: int = 0


class Evasion(NamedTuple):
    """A fee that the customer evaded, on the day when that was recorded."""

    id: int
    day: date
    amount: int
    tax: str


class EndReason(StrEnum):
    """Why a contract ended, where that was not an ordinary cancellation."""

    COOLING_OFF = "cooling_off"
    TRANSFER = "transfer"
    MOVE_OUT = "move_out"
    WITH_LINE = "with_line"


@dataclass(slots=True)
class Timeline:
    """A contract with everything that has happened to it. Its lists of changes are in order of date."""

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
    """The IDs of those of its owners who are 個人."""
    works: tuple[WorkJobTimeline, ...] = ()
    pauses: tuple[Pause, ...] = ()
    evasions: tuple[Evasion, ...] = ()
    plan_changes: list[tuple[date, str]] = field(default_factory=list)
    owner_changes: list[tuple[date, int]] = field(default_factory=list)
    items: list[ItemTimeline] = field(default_factory=list)
    numbers: list[HeldNumber] = field(default_factory=list)
    campaign_code: str = ""
    referrer: int | None = None
    """The ID of the contract that referred it."""
    referred: tuple[Referred, ...] = ()
    cashback_credits: tuple[CashbackCredit, ...] = ()

    @property
    def application_date(self) -> date:
        """The day on which it was applied for, or else its start."""
        return self.applied or self.start or date.max

    def is_in_service(self, day: date) -> bool:
        """Tells whether a day is from its start to its end."""
        return self.start is not None and self.start <= day and (self.end is None or day <= self.end)

    def plan_on(self, day: date) -> str:
        """Returns the plan in force on a day. A change dated after the contract's end never takes effect."""
        return in_force(self.first_plan, self.plan_changes, min(day, self.end) if self.end else day)

    def owner_on(self, day: date) -> int:
        """Returns the ID of the customer who holds the contract on a day."""
        return in_force(self.first_customer, self.owner_changes, min(day, self.end) if self.end else day)

    def payer_of(self, month: date) -> int:
        """Returns the ID of the customer who pays for a usage month: whoever holds the contract as it begins."""
        if not self.owner_changes:
            return self.first_customer
        return self.owner_on(max(month, self.start or month))

    def customers(self) -> set[int]:
        """Returns the IDs of everyone who has held the contract or will."""
        return {self.first_customer, *(customer for _, customer in self.owner_changes)}

    def period_of(self, part: ItemTimeline | HeldNumber) -> tuple[date, date | None] | None:
        """Returns an item's or a number's dates, limited to the contract's, or None if no day is left."""
        if self.start is None:
            return None
        start = max(self.start, part.start) if part.start else self.start
        end = min(self.end, part.end) if self.end and part.end else self.end or part.end
        return None if end and end < start else (start, end)

    def numbers_on(self, day: date) -> list[str]:
        """Returns the telephone numbers that the contract holds on a day."""
        numbers = []
        for held in self.numbers:
            period = self.period_of(held)
            if period and period[0] <= day <= (period[1] or day):
                numbers.append(held.number)
        return numbers


UNPRICED_FIELDS = frozenset({"line_id", "site", "memo", "remarks", "line"})
"""The fields of a timeline that no amount depends on. A test fails if the engine reads one."""
PRICED_END_REASONS = frozenset({EndReason.COOLING_OFF})
"""The reasons for ending that an amount depends on. A test fails if the engine names another."""

# `_priced_facts` dates these itself. Any other field counts from the start, so a new one is never overlooked.
_DATED_FIELDS = {
    Timeline: {
        "start",
        "end",
        "end_reason",
        "works",
        "pauses",
        "evasions",
        "plan_changes",
        "owner_changes",
        "items",
        "numbers",
        "referred",
        "cashback_credits",
        "consumers",  # It follows from the owners. A change of a customer's kind leaves a mark of its own.
    },
    ItemTimeline: {"start", "end", "changes"},
    HeldNumber: {"start", "end"},
}


def first_month_affected(before: Timeline | None, after: Timeline, term_waivers: Collection[str]) -> date | None:
    """Returns the earliest usage month that a change to a contract can reprice, or None if it reprices none."""
    facts_before = set(_priced_facts(before, term_waivers)) if before else set()
    facts_after = set(_priced_facts(after, term_waivers))
    day = min((day for day, _fact in facts_before ^ facts_after), default=date.max)
    return None if day == date.max else month_of(day)


def _priced_facts(contract: Timeline, term_waivers: Collection[str]) -> Iterator[tuple[date, object]]:
    """Yields everything about a contract that affects money, each with the earliest day that it can affect."""
    start = contract.start
    if start is None:
        return
    lasting = _undated_values(contract, {*_DATED_FIELDS[Timeline], *UNPRICED_FIELDS})
    yield start, lasting
    yield contract.end or date.max, "end"
    if contract.end_reason in PRICED_END_REASONS:
        yield start, contract.end_reason
    # Works and evasions may come before the start, so they carry what they are priced by.
    for job in contract.works:
        yield job.at.date(), (job, lasting, start)
    for evasion in contract.evasions:
        yield evasion.day, (evasion, lasting)
    for credit in contract.cashback_credits:
        yield credit.day, (credit, lasting)
    for referred in contract.referred:
        yield referred.start, referred
    for pause in contract.pauses:
        yield pause.since.date(), pause
    yield from contract.owner_changes
    for day, plan in contract.plan_changes:
        if day <= (contract.end or day):
            yield add_months(day, -_PLAN_CHANGE_REACH), (day, plan)
    for item in contract.items:
        period = contract.period_of(item)
        if period:
            yield from _period_facts(period, item.id, _undated_values(item, _DATED_FIELDS[ItemTimeline]))
            if item.code in term_waivers:
                yield start, "no minimum term"
            for day, terms in item.changes:
                yield day, (item.id, terms)
    for held in contract.numbers:
        period = contract.period_of(held)
        if period:
            yield from _period_facts(period, held.number, _undated_values(held, _DATED_FIELDS[HeldNumber]))


def _period_facts(period: tuple[date, date | None], identity: object, values: str) -> Iterator[tuple[date, object]]:
    start, end = period
    yield start, ("from", values)
    yield end or date.max, ("to", identity)


def _undated_values(part: Timeline | ItemTimeline | HeldNumber, skipped: Collection[str]) -> str:
    """Returns the values of all but some fields, as text, because a value such as a list cannot go in a set."""
    return repr([getattr(part, name) for name in part.__match_args__ if name not in skipped])

"""Spans of dates, and spans of calendar months that are counted from a start."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from common.dates import date_text
from contracts.catalog.prices import Price, Strict

MonthNumber = Annotated[int, Field(strict=True, ge=0, le=240)]
"""The calendar month of a start is month 0, whatever the day."""


class Period(Strict):
    """The days from one date to another, both included. Either end may be left open."""

    since: date = Field(date.min, alias="from")
    until: date = Field(date.max, alias="to")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until < self.since:
            raise ValueError("終わりの日(to)は、始まりの日(from)以降にしてください")
        return self

    def __contains__(self, day: date) -> bool:
        return self.since <= day <= self.until

    def text(self) -> str:
        """Returns the period in Japanese, or "" if both ends are open."""
        since = "" if self.since == date.min else date_text(self.since)
        until = "" if self.until == date.max else date_text(self.until)
        return f"{since}〜{until}" if since or until else ""


ALWAYS = Period()


class MonthSpan(Strict):
    """Calendar months by their numbers, both ends included. The month of the start is month 0."""

    first: MonthNumber = Field(0, alias="from")
    last: MonthNumber | None = Field(None, alias="to")
    """Without it, the span never ends."""
    counted_from: Literal["own", "contract"] = "own"
    """For an item's fee, `own` counts from the item's start. A plan's fee always counts from the contract's."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last is not None and self.last < self.first:
            raise ValueError("終わりの月(to)は、始まりの月(from)以降にしてください")
        return self

    def __contains__(self, number: int) -> bool:
        return self.first <= number and (self.last is None or number <= self.last)

    def text(self) -> str:
        """Returns the span in Japanese."""
        if self.last is None:
            return f"{self.first}か月目から" if self.first else ""
        if self.first == self.last:
            return f"{self.first}か月目" if self.first else "開始月"
        return f"{self.first}〜{self.last}か月目" if self.first else f"開始月〜{self.last}か月目"


EVERY_MONTH = MonthSpan()


class SpanPrice(MonthSpan):
    """A monthly price that replaces the usual one in some months."""

    price: Price


def require_apart(spans: tuple[SpanPrice, ...]) -> tuple[SpanPrice, ...]:
    """Validates that each span begins after the one before it has ended."""
    for earlier, later in pairwise(spans):
        if earlier.last is None or later.first <= earlier.last:
            raise ValueError("月の範囲は、重ならないように早い順に並べてください")
    return spans

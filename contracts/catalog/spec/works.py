"""Works. A job's rows are priced first, then its fees, then the surcharges on both."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from contracts.catalog.enums import Code, Count, Name, Positive, Tax
from contracts.catalog.prices import Price, Strict
from contracts.catalog.spec.timing import When

Occasion = Literal["new", "transfer", "move_in", "plan", "options", "line", "relocate", "cancel", "move_out"]


class TimedPrice(Strict):
    when: tuple[When, ...] = Field(min_length=1)
    price: Price


class WorkSpec(Strict):
    name: Name
    groups: tuple[Code, ...] = ()
    """Names by which fees, surcharges and campaigns select it, besides its code."""
    price: Price
    further: Price | None = None
    """The price of each unit after the first."""
    by_plan: dict[Code, Price] = {}
    by_time: tuple[TimedPrice, ...] = ()
    """The first that fits the job's time wins, also over `by_plan`."""
    tax: Tax = Tax.STANDARD
    suggested: dict[Occasion, tuple[Code, ...]] = {}
    """The kinds of order whose form starts with one of it, each with its plans. No plan means any."""
    per_ported_number: bool = False
    """An order gets one for each number that it ports."""


class FeeStep(Strict):
    every: Positive
    price: Price


class WorkFee(Strict):
    """Due once for a job that has any of some works."""

    name: Name
    of: tuple[Code, ...] = Field(min_length=1)
    when: tuple[When, ...] = ()
    price: Price
    step: FeeStep | None = None
    """More for each `every` yen, or part of it, by which those works exceed `every`."""
    groups: tuple[Code, ...] = ()


class Factor(Strict):
    when: tuple[When, ...] = Field(min_length=1)
    times: Annotated[Decimal, Field(ge=1, le=100, decimal_places=4)]


class WorkSurcharge(Strict):
    """Some works and fees together become (sum - exempt) x times + exempt."""

    name: Name
    of: tuple[Code, ...] = Field(min_length=1)
    exempt: Count = 0
    factors: tuple[Factor, ...] = Field(min_length=1)
    """The first that fits the job's time wins."""

"""Works. A job's rows are priced first, then its fees, then the surcharges on both."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from contracts.catalog.enums import Code, Count, Positive, Tax
from contracts.catalog.prices import Price, Strict
from contracts.catalog.spec.markers import Harmless, Label, RefersTo
from contracts.catalog.spec.timing import When

Occasion = Literal["new", "transfer", "move_in", "plan", "options", "line", "relocate", "cancel", "move_out"]


class TimedPrice(Strict):
    """A work's price at some times."""

    when: tuple[When, ...] = Field(min_length=1)
    price: Price


class WorkSpec(Strict):
    """A kind of work that a job can include."""

    name: Label
    groups: tuple[Code, ...] = ()
    """Names by which fees, surcharges and campaigns select it, besides its code."""
    price: Price
    further: Price | None = None
    """The price of each unit after the first."""
    by_plan: Annotated[dict[Code, Price], RefersTo.PLANS] = {}
    by_time: tuple[TimedPrice, ...] = ()
    """The first that fits the job's time wins, also over `by_plan`."""
    tax: Tax = Tax.STANDARD
    suggested: Annotated[dict[Occasion, tuple[Code, ...]], Harmless.ANY_CHANGE] = {}
    """The kinds of order whose form starts with one of it, each with its plans. No plan means any."""
    per_ported_number: bool = False
    """An order gets one for each number that it ports."""


class FeeStep(Strict):
    """What a fee rises by as the works cost more."""

    every: Positive
    price: Price


class WorkFee(Strict):
    """A fee that is due once for a job that has any of some works."""

    name: Label
    of: Annotated[tuple[Code, ...], RefersTo.WORKS] = Field(min_length=1)
    when: tuple[When, ...] = ()
    price: Price
    step: FeeStep | None = None
    """More for each `every` yen, or part of it, by which those works exceed `every`."""
    groups: tuple[Code, ...] = ()


class Factor(Strict):
    """What a surcharge multiplies by at some times."""

    when: tuple[When, ...] = Field(min_length=1)
    times: Annotated[Decimal, Field(ge=1, le=100, decimal_places=4)]


class WorkSurcharge(Strict):
    """A surcharge by which some works and fees together become (sum - exempt) x times + exempt."""

    name: Label
    of: Annotated[tuple[Code, ...], RefersTo.WORKS_OR_FEES] = Field(min_length=1)
    exempt: Count = 0
    factors: tuple[Factor, ...] = Field(min_length=1)
    """The first that fits the job's time wins."""

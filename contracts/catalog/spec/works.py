"""Works. A job's rows are priced first, then its fees, then the surcharges on both."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from contracts.catalog.enums import Code, Count, Months, Positive, Tax
from contracts.catalog.prices import Price, Strict
from contracts.catalog.spec.markers import Harmless, Label, RefersTo
from contracts.catalog.spec.spans import ALWAYS, MonthNumber, Period
from contracts.catalog.spec.timing import When

Occasion = Literal["new", "transfer", "move_in", "plan", "options", "line", "relocate", "cancel", "move_out"]


class TimedPrice(Strict):
    """A work's price at some times."""

    when: tuple[When, ...] = Field(min_length=1)
    price: Price


class TableRow(Strict):
    """Some instalments in a row that are of one amount."""

    yen: Positive
    times: Months = 1


class InstalmentPlan(Strict):
    """One way of paying for a work in instalments."""

    count: Months
    name: Label | None = None
    """What the invoice calls an instalment. By default it is the work's name."""
    first_month: MonthNumber = 0
    """The month of the first instalment. The job's own month is 0."""
    table: tuple[TableRow, ...] = ()
    """The amounts, in order. If the job costs more or less than their sum, they are scaled. By default all are even."""
    discount: Label | None = None
    """The name of a discount that cancels each instalment while the contract runs, as in 実質無料."""
    outlives_contract: bool = False
    """The instalments go on after the contract's end. Otherwise its last month bears all that are left."""

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        if self.count == 1:
            raise ValueError("分割の回数(count)は 2 以上にしてください")
        if self.table and sum(row.times for row in self.table) != self.count:
            raise ValueError("回ごとの金額(table)の回数の合計を、分割の回数(count)に合わせてください")
        return self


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
    instalments: tuple[InstalmentPlan, ...] = ()
    """Its own ways of paying in instalments, besides the catalog's."""
    goods: bool = False
    """It is a thing that is sold, such as a handset. The legal cap on unpaid works does not apply to it."""
    paid_at_once: bool = False
    """It stays out of a job's instalments."""
    on_sale: Annotated[Period, Harmless.ANY_CHANGE] = ALWAYS
    """The days on which it can be ordered."""

    @model_validator(mode="after")
    def _has_distinct_counts(self) -> Self:
        if len({plan.count for plan in self.instalments}) != len(self.instalments):
            raise ValueError("同じ回数の分割払いが2つあります")
        return self

    def instalment_plan(self, count: int) -> InstalmentPlan | None:
        """Returns its own plan with so many instalments, if it has one."""
        return next((plan for plan in self.instalments if plan.count == count), None)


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
    paid_at_once: bool = False
    """It stays out of a job's instalments."""
    during: Period = ALWAYS
    """The days of the jobs that bear it."""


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
    paid_at_once: bool = False
    """It stays out of a job's instalments."""

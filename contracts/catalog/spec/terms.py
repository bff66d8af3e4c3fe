"""Charges and credits that a service's terms provide for."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from contracts.catalog.enums import Code, Count, Months, Name, Percent, Positive
from contracts.catalog.prices import Strict

ExactPercent = Annotated[Decimal, Field(ge=0, le=100, decimal_places=4)]


class MinimumTerm(Strict):
    """Ending within it pays for its remaining days, and moving to a cheaper plan pays the difference for them."""

    months: Months
    plans: tuple[Code, ...] = ()
    """Selects by the contract's first plan. None at all means any."""
    waived_by: tuple[Code, ...] = ()
    """A contract that has ever had one of these items has no minimum term."""


class Waiver(Strict):
    monthly: tuple[Code, ...] = ()
    """The plans and items whose fees it covers. None at all means the plan and all but own products."""


class OutageCredit(Waiver):
    hours: Positive = 24
    """Each whole stretch of this length is one day of the monthly fees."""


class SuspensionTerms(Waiver):
    """The percentage of the fees that is waived while service is suspended, by the reason."""

    non_payment: Percent = 0
    request: Percent = 0


class EvasionSurcharge(Strict):
    times: Count = 2
    """The evaded amount is due, and this many times as much again."""


class LateInterest(Strict):
    percent: ExactPercent
    """A year of 365 days."""
    grace_days: Count = 0


class Period(Strict):
    since: date = Field(alias="from")
    until: date = Field(alias="to")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until < self.since:
            raise ValueError("to は from 以降にしてください")
        return self

    def __contains__(self, day: date) -> bool:
        return self.since <= day <= self.until


class Campaign(Strict):
    name: Name
    applied: Period
    """The application dates that qualify."""
    during: Period | None = None
    """The days whose charges are reduced."""
    first_months: Months | None = None
    """Limits it to a term of so many months from the contract's start."""
    monthly: tuple[Code, ...] = ()
    """The plans and items whose monthly fees are reduced."""
    once: tuple[Code, ...] = ()
    """Those whose initial, one-off and annual fees are."""
    works: tuple[Code, ...] = ()
    percent_off: Percent | None = None
    yen_off: Positive | None = None
    """For each unit; a month's worth, on a monthly fee."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.percent_off is None) == (self.yen_off is None):
            raise ValueError("percent_off と yen_off の、どちらか1つを書いてください")
        if not (self.monthly or self.once or self.works):
            raise ValueError("monthly、once、works の、少なくとも1つを書いてください")
        return self


class VolumeTier(Strict):
    above: Count
    percent: ExactPercent


class VolumeDiscount(Waiver):
    """On a customer's monthly fees in this catalog. Each tier takes its percentage of its own part."""

    name: Name
    tiers: tuple[VolumeTier, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        limits = [tier.above for tier in self.tiers]
        if limits != sorted(set(limits)):
            raise ValueError("tiers は above の昇順にしてください")
        return self

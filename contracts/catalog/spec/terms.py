"""Charges and credits that a service's terms provide for."""

from abc import abstractmethod
from decimal import Decimal
from typing import Annotated, Self

from pydantic import Field, model_validator

from common.japanese.numbers import yen_text
from contracts.catalog.enums import Code, Count, Months, Percent, Positive
from contracts.catalog.prices import Strict
from contracts.catalog.spec.conditions import NO_CONDITIONS, Conditions
from contracts.catalog.spec.markers import FeeSelectors, Label, PlanSelectors, RefersTo
from contracts.catalog.spec.spans import ALWAYS, Period

ExactPercent = Annotated[Decimal, Field(ge=0, le=100, decimal_places=4)]


class RuleSpec(Strict):
    """The base of a named rule's settings. The catalog's page lists each one that a catalog has."""

    name: Label

    @abstractmethod
    def summary(self) -> str:
        """Returns the settings in a few words of Japanese, for the catalog's page."""


class MinimumTerm(Strict):
    """A term from the contract's start.

    Ending within it pays for its remaining days, and moving to a cheaper plan pays the difference for them.
    """

    months: Months
    plans: PlanSelectors = ()
    """Selects by the contract's first plan. An empty list means any."""
    waived_by: Annotated[tuple[Code, ...], RefersTo.ITEMS] = ()
    """A contract that has ever had one of these items has no minimum term."""


class Waiver(Strict):
    """A reduction of some monthly fees."""

    monthly: FeeSelectors = ()
    """The plans and items whose fees it covers. An empty list means the plan and every item but own products."""


class OutageCredit(Waiver):
    """The monthly fees that are given back after an outage."""

    hours: Positive = 24
    """Each whole stretch of this length is one day of the monthly fees."""


class SuspensionTerms(Waiver):
    """The percentage of the fees that is waived while service is suspended, by the reason."""

    non_payment: Percent = 0
    request: Percent = 0


class EvasionSurcharge(Strict):
    """The surcharge on fees that a customer evaded."""

    times: Count = 2
    """The evaded amount is due, and this many times as much again."""


class LateInterest(Strict):
    """The interest on a late payment."""

    percent: ExactPercent
    """The rate for a year of 365 days."""
    grace_days: Count = 0


def joined(*parts: str) -> str:
    """Joins the parts of a summary, leaving out the empty ones."""
    return "、".join(filter(None, parts))


def periods_text(applied: Period, during: Period | None) -> str:
    """Describes the application dates that qualify for a rule, and the days on which it applies."""
    applied_text = applied.text()
    during_text = during.text() if during else ""
    return joined(f"申込 {applied_text}" if applied_text else "", f"適用 {during_text}" if during_text else "")


class Campaign(RuleSpec):
    """A discount for contracts that were applied for in a period."""

    applied: Period = ALWAYS
    """The application dates that qualify."""
    during: Period | None = None
    """The days whose charges are reduced."""
    first_months: Months | None = None
    """Limits it to a term of so many months from the contract's start."""
    conditions: Conditions = NO_CONDITIONS
    monthly: FeeSelectors = ()
    """The plans and items whose monthly fees are reduced."""
    once: FeeSelectors = ()
    """The plans and items whose initial, one-off and annual fees are reduced."""
    works: Annotated[tuple[Code, ...], RefersTo.WORKS_FEES_OR_SURCHARGES] = ()
    percent_off: Percent | None = None
    yen_off: Positive | None = None
    """Yen off each unit. On a monthly fee, it is the amount for a whole month."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.percent_off is None) == (self.yen_off is None):
            raise ValueError("割引率と割引額(percent_off と yen_off)の、どちらか1つを指定してください")
        if not (self.monthly or self.once or self.works):
            raise ValueError("割引の対象(monthly、once、works)を、少なくとも1つ指定してください")
        return self

    def summary(self) -> str:
        parts = [periods_text(self.applied, self.during)]
        if self.first_months:
            parts.append(f"最初の{self.first_months}か月")
        off = yen_text(self.yen_off) if self.yen_off else f"{self.percent_off}%"
        parts.append(f"{'・'.join((*self.monthly, *self.once, *self.works))} を {off} 引き")
        return joined(*parts)


class VolumeTier(Strict):
    """The percentage off the part of a sum that lies above an amount."""

    above: Count
    percent: ExactPercent


class VolumeDiscount(RuleSpec, Waiver):
    """A discount on a customer's monthly fees in this catalog. Each tier takes its percentage of its own part."""

    tiers: tuple[VolumeTier, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        limits = [tier.above for tier in self.tiers]
        if limits != sorted(set(limits)):
            raise ValueError("tiers は above の昇順にしてください")
        return self

    def summary(self) -> str:
        return "、".join(f"{yen_text(tier.above)} 超の部分 {tier.percent}%" for tier in self.tiers)

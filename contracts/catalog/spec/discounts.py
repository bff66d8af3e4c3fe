"""Discounts on monthly fees, campaign codes, rewards, and fees for a way of paying."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from contracts.catalog.enums import Name, PayingBy, Percent, Positive
from contracts.catalog.prices import PositivePrice, Strict
from contracts.catalog.spec.conditions import NO_CONDITIONS, CodeList, Conditions
from contracts.catalog.spec.markers import FeeSelectors, Harmless, Label, PlanSelectors
from contracts.catalog.spec.spans import ALWAYS, EVERY_MONTH, MonthNumber, MonthSpan, Period
from contracts.catalog.spec.terms import RuleSpec, joined, periods_text


class CountTier(Strict):
    """The size of a discount from some number of contracts on."""

    at_least: Positive
    yen_off: PositivePrice


class Discount(RuleSpec):
    """Yen or a percentage off some monthly fees, in the months in which its conditions hold."""

    monthly: FeeSelectors = Field(min_length=1)
    """The plans and items whose monthly fees are reduced."""
    yen_off: PositivePrice | None = None
    """For the contract's month. It includes tax if the fee does."""
    percent_off: Percent | None = None
    by_count: tuple[CountTier, ...] = ()
    """Replaces `yen_off` when `conditions.contracts` counts more contracts."""
    prorated: bool = False
    """Whether `yen_off` is prorated as the fee is."""
    months: MonthSpan = EVERY_MONTH
    conditions: Conditions = NO_CONDITIONS
    once_per_customer: bool = False
    """Of a customer's contracts that qualify, only the one with the lowest 契約ID gets it."""
    applied: Period = ALWAYS
    """The application dates that qualify."""
    during: Period = ALWAYS
    """It applies to the usage months whose last day is in this period."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.percent_off is None) == (self.yen_off is None):
            raise ValueError("割引額(yen_off)と割引率(percent_off)の、どちらか1つを指定してください")
        counts = [tier.at_least for tier in self.by_count]
        if counts and not (self.conditions.contracts and self.yen_off):
            raise ValueError("件数ごとの割引額(by_count)には、割引額と、契約の件数の条件が必要です")
        if counts != sorted(set(counts)):
            raise ValueError("件数ごとの割引額(by_count)は、件数の少ない順に並べてください")
        return self

    def summary(self) -> str:
        return joined(
            f"{self.percent_off}%引き" if self.percent_off is not None else "",
            self.months.text(),
            "お客さまごとに1契約" if self.once_per_customer else "",
            periods_text(self.applied, self.during),
        )


class CampaignCode(Strict):
    """A code that an order can give, which discounts, campaigns and cashback can ask for."""

    name: Label
    applied: Annotated[Period, Harmless.ANY_CHANGE] = ALWAYS
    """The application dates on which it is accepted."""
    max_uses: Annotated[Positive | None, Harmless.ANY_CHANGE] = None


class Referral(RuleSpec):
    """Yen off one month's plan fee, for a new contract and for the contract that referred it."""

    plans: PlanSelectors = ()
    """The first plans of the new contracts that qualify. An empty list means any."""
    yen_off: PositivePrice
    """As it stands on the new contract's application date."""
    month: MonthNumber = 1
    """The new contract's month in which both get it, if that contract is still in service at its end."""
    applied: Period = ALWAYS

    def summary(self) -> str:
        return joined(f"紹介された契約の{self.month}か月目に、双方から1回", periods_text(self.applied, ALWAYS))


class Cashback(RuleSpec):
    """Money that staff grant once a contract has run for some months, if the customer has nothing overdue."""

    plans: PlanSelectors = ()
    """Selects by the contract's first plan. An empty list means any."""
    yen: PositivePrice
    """It includes tax, and is read on the application date."""
    month: MonthNumber
    """It falls due on the first day of this month, if the contract is in service then."""
    paid_out: bool = False
    """Whether staff transfer it. Otherwise it is a credit on an invoice."""
    channels: tuple[Name, ...] = ()
    codes: CodeList = ()
    applied: Period = ALWAYS

    def summary(self) -> str:
        way = "振込" if self.paid_out else "請求から差し引き"
        return joined(f"{self.month}か月目に{way}", *self.channels, *self.codes, periods_text(self.applied, ALWAYS))


class PaymentFee(RuleSpec):
    """A fee on each invoice that is paid in some ways, and has a line of this catalog's contracts."""

    methods: tuple[PayingBy, ...] = Field(min_length=1)
    price: PositivePrice
    during: Period = ALWAYS
    """It applies to the usage months whose last day is in this period."""

    def summary(self) -> str:
        methods = "・".join(method.label for method in self.methods)
        return joined(f"{methods}の請求書ごと", periods_text(ALWAYS, self.during))

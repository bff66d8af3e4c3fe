"""The catalog file's format. It holds no Django, as the billing engine reads it."""

from datetime import date
from typing import Annotated, Literal

from pydantic import StringConstraints

from contracts.catalog.enums import Code, Months, Name, PlanChangeRule
from contracts.catalog.prices import Price, Strict
from contracts.catalog.spec import terms
from contracts.catalog.spec.calls import CallRate, TimeBand
from contracts.catalog.spec.discounts import CampaignCode, Cashback, Discount, PaymentFee, Referral
from contracts.catalog.spec.markers import Harmless, Label
from contracts.catalog.spec.offers import ItemSpec, PlanSpec
from contracts.catalog.spec.rules import CountSpec, Rule
from contracts.catalog.spec.works import WorkFee, WorkSpec, WorkSurcharge

ChannelName = Annotated[Name, StringConstraints(max_length=100)]


class CatalogSpec(Strict):
    """A tariff. Prices are yen before tax, unless their `tax` says otherwise."""

    format: Literal[1]
    code: Code
    name: Label
    plan_change: PlanChangeRule = PlanChangeRule.NEXT_MONTH
    plan_change_fee: Price | None = None
    brands: Annotated[dict[Code, Name], Harmless.ANY_CHANGE] = {}
    channels: Annotated[tuple[ChannelName, ...], Harmless.ANY_CHANGE] = ()
    plans: Annotated[dict[Code, PlanSpec], Harmless.ADDING_OR_REMOVING, Harmless.REORDERING] = {}
    items: Annotated[dict[Code, ItemSpec], Harmless.ADDING_OR_REMOVING, Harmless.REORDERING] = {}
    """In a catalog with no plans, these are offered on every plan of the tenant."""

    time_bands: dict[Code, TimeBand] = {}
    call_tables: Annotated[dict[Code, tuple[CallRate, ...]], Harmless.REORDERING] = {}
    calls_free_on: tuple[Literal["start_date", "end_date"], ...] = ()
    """Days of the contract on which every call is free."""

    works: Annotated[dict[Code, WorkSpec], Harmless.ADDING_OR_REMOVING, Harmless.REORDERING] = {}
    work_fees: dict[Code, WorkFee] = {}
    work_surcharges: dict[Code, WorkSurcharge] = {}
    instalments: tuple[Months, ...] = ()
    """The numbers of months over which a job may be paid."""

    minimum_terms: tuple[terms.MinimumTerm, ...] = ()
    """The first that selects the plan applies."""
    penalty_cap_from: date = date(2022, 7, 1)
    """A 個人 who applied on or after this day pays at most one month's fee for leaving a term."""
    outage_credit: terms.OutageCredit | None = None
    disaster_waiver: terms.Waiver | None = None
    suspension: terms.SuspensionTerms = terms.SuspensionTerms()
    evasion_surcharge: terms.EvasionSurcharge | None = None
    late_interest: terms.LateInterest | None = None
    campaigns: dict[Code, terms.Campaign] = {}
    discounts: dict[Code, Discount] = {}
    """They apply in this order, after campaigns. Each works on what is left of a fee."""
    codes: Annotated[dict[Code, CampaignCode], Harmless.ADDING_OR_REMOVING, Harmless.REORDERING] = {}
    referrals: dict[Code, Referral] = {}
    cashback: Annotated[dict[Code, Cashback], Harmless.ANY_CHANGE, Harmless.ADDING_OR_REMOVING] = {}
    payment_fees: dict[Code, PaymentFee] = {}
    """An invoice bears the first that fits."""
    volume_discount: terms.VolumeDiscount | None = None
    assignable: bool = True
    """Whether a contract may be passed on by 譲渡. 承継 is always possible."""

    counts: Annotated[dict[Code, CountSpec], Harmless.ANY_CHANGE] = {}
    rules: Annotated[dict[Code, Rule], Harmless.ANY_CHANGE, Harmless.ADDING_OR_REMOVING] = {}

    def selectors(self, plan: str) -> set[str]:
        """Returns the names that select a plan: its code, its service and its groups."""
        return {plan, self.plans[plan].service, *self.plans[plan].groups}

    def selects(self, selectors: tuple[str, ...], plan: str) -> bool:
        """Tells whether any of the selectors names a plan. An empty list selects every plan."""
        return not selectors or not self.selectors(plan).isdisjoint(selectors)

    def instalment_counts(self) -> list[int]:
        """Returns every number of instalments in which some job can be paid."""
        own_counts = {plan.count for work in self.works.values() for plan in work.instalments}
        return sorted({*self.instalments, *own_counts})

    def conditional_rules(self) -> list[Discount | terms.Campaign]:
        """Returns the rules that have `conditions`."""
        return [*self.discounts.values(), *self.campaigns.values()]

    def channels_in_conditions(self) -> set[str]:
        """Returns the names of the sales channels that a discount, a campaign or a cashback asks for."""
        names = {name for rule in self.conditional_rules() for name in rule.conditions.channels}
        return names.union(*(cashback.channels for cashback in self.cashback.values()))

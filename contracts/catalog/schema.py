"""The catalog file's format. It holds no Django, as the billing engine reads it."""

from datetime import date
from typing import Annotated, Literal

from pydantic import StringConstraints

from contracts.catalog.enums import Code, Months, Name, PlanChangeRule
from contracts.catalog.prices import Price, Strict
from contracts.catalog.spec import terms
from contracts.catalog.spec.calls import CallRate, TimeBand
from contracts.catalog.spec.offers import ItemSpec, PlanSpec
from contracts.catalog.spec.rules import CountSpec, Rule
from contracts.catalog.spec.works import WorkFee, WorkSpec, WorkSurcharge


class CatalogSpec(Strict):
    """A tariff. Prices are yen before tax, unless their `tax` says otherwise."""

    format: Literal[1]
    code: Code
    name: Name
    plan_change: PlanChangeRule = PlanChangeRule.NEXT_MONTH
    plan_change_fee: Price | None = None
    brands: dict[Code, Name] = {}
    channels: tuple[Annotated[Name, StringConstraints(max_length=100)], ...] = ()
    plans: dict[Code, PlanSpec] = {}
    items: dict[Code, ItemSpec] = {}
    """In a catalog with no plans, these are offered on every plan of the tenant."""

    time_bands: dict[Code, TimeBand] = {}
    call_tables: dict[Code, tuple[CallRate, ...]] = {}
    calls_free_on: tuple[Literal["start_date", "end_date"], ...] = ()
    """Days of the contract on which every call is free."""

    works: dict[Code, WorkSpec] = {}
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
    volume_discount: terms.VolumeDiscount | None = None
    assignable: bool = True
    """Whether a contract may be passed on by 譲渡. 承継 is always possible."""

    counts: dict[Code, CountSpec] = {}
    rules: dict[Code, Rule] = {}

    def selectors(self, plan: str) -> set[str]:
        return {plan, self.plans[plan].service, *self.plans[plan].groups}

    def selects(self, selectors: tuple[str, ...], plan: str) -> bool:
        """None at all select every plan."""
        return not selectors or not self.selectors(plan).isdisjoint(selectors)

"""One contract in one month of use: what every tariff rule is given."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from billing.engine.charge import Charge, LineRule
from billing.engine.household.customer import Household
from common.dates import DAY, add_months, month_end
from contracts.catalog.enums import PlanChangeRule, Tax
from contracts.catalog.tariff import Tariff
from contracts.included_items import all_items
from contracts.timeline import ItemTimeline, Timeline

MAX_NAME_LENGTH = 256


class UsageMonth:
    """One contract in one month of use, with the tariff that prices it. `day in usage` tests a day of the month."""

    def __init__(
        self, tariff: Tariff, contract: Timeline, month: date, cycle: int, household: Household | None = None
    ) -> None:
        """With no `household`, the customer is taken to have this contract alone."""
        self.tariff = tariff
        self.contract = contract
        self.cycle = cycle
        self.household = household or Household((contract,))
        self.first_day = month
        self.last_day = month_end(month)
        self.billing_month = add_months(month, tariff.months_until_billed(contract.first_plan, cycle))
        """The month that bills its fees."""
        self.catalog = tariff.plan_catalog[contract.first_plan]
        self.items = all_items(tariff, contract)
        """The contract's items, with those that come with its plans."""

    def in_month(self, month: date) -> "UsageMonth":
        """Returns the same contract in another month."""
        return UsageMonth(self.tariff, self.contract, month, self.cycle, self.household)

    def of_contract(self, contract: Timeline) -> "UsageMonth":
        """Returns the same month of another of the customer's contracts."""
        return UsageMonth(self.tariff, contract, self.first_day, self.cycle, self.household)

    @property
    def is_in_service(self) -> bool:
        """Whether the month has a day from the contract's start to its end."""
        start = self.contract.start
        return start is not None and start <= self.last_day and self.first_day <= (self.contract.end or date.max)

    @property
    def months_until_use_is_billed(self) -> int:
        """The months until calls and other use are billed. They are never known in time for their own month."""
        return max(self.tariff.months_until_billed(self.contract.first_plan, self.cycle), 1)

    def billing_month_of(self, line_key: str) -> date:
        """Returns the month that bills the line with this key."""
        if self.billing_month > self.first_day:
            return self.billing_month
        metered_keys = [f"item.{item.id}" for item in self.items if self.tariff.items[item.code].metering]
        is_for_use = line_key.startswith(("calls.", "carrier.")) or line_key in metered_keys
        return add_months(self.first_day, 1) if is_for_use else self.first_day

    def __contains__(self, day: date) -> bool:
        return self.first_day <= day <= self.last_day

    @property
    def contract_start(self) -> date:
        """The contract's first day. Rules run only for contracts that have one."""
        assert self.contract.start
        return self.contract.start

    def plan_on(self, day: date) -> str:
        """Returns the plan whose price applies to a day. By the catalog's rule, it may not be the one in force."""
        if not self.contract.plan_changes:
            return self.contract.first_plan
        if self.catalog.plan_change == PlanChangeRule.BILLING_MONTH_END:
            return self.contract.plan_on(month_end(self.billing_month))
        if self.catalog.plan_change == PlanChangeRule.NEXT_MONTH:
            return self.contract.plan_on(self.first_day - DAY)
        return self.contract.plan_on(min(max(day, self.first_day), self.last_day))

    def plan_change_days(self) -> list[date]:
        """Returns the days of this month on which the plan changes."""
        return [day for day, _plan in self.contract.plan_changes if day in self]

    def plan_facts(self, day: date) -> dict[str, Any]:
        """Returns facts that name a day's plan, and the plan-change rule if that made a difference."""
        plan = self.plan_on(day)
        facts = {"plan": self.tariff.plans[plan].name}
        if self.plan_change_days() or plan != self.contract.plan_on(day):
            facts["plan_change"] = self.catalog.plan_change
        return facts

    def selectors_of(self, fee: Charge) -> frozenset[str]:
        """Returns the names by which a catalog can select a plan's or an item's fee."""
        code = fee.facts["code"]
        return self.tariff.selectors[code] if fee.key.startswith("plan") else frozenset([code])

    def item_of(self, fee: Charge) -> ItemTimeline | None:
        """Returns the item whose monthly fee this is, or None for the plan's."""
        return None if fee.key == "plan" else next(item for item in self.items if fee.key == f"item.{item.id}")

    def is_covered(self, fee: Charge, selectors: tuple[str, ...]) -> bool:
        """Tells whether selectors cover a fee. No selectors cover the plan, and every item except own products."""
        if selectors:
            return not self.selectors_of(fee).isdisjoint(selectors)
        return fee.key.startswith("plan") or not self.tariff.items[fee.facts["code"]].own_product

    def monthly_fees(self, charges: Iterable[Charge], selectors: tuple[str, ...]) -> list[Charge]:
        """Returns the monthly fees among `charges` that the selectors cover."""
        return [charge for charge in charges if charge.rule == LineRule.MONTHLY and self.is_covered(charge, selectors)]

    def plan_fees(self, charges: Iterable[Charge], selectors: tuple[str, ...]) -> list[Charge]:
        """Returns the plan's own monthly fees among `charges`, if the selectors name the plan or there are none."""
        return [fee for fee in self.monthly_fees(charges, selectors) if fee.key == "plan"]

    def charge(self, key: str, name: str, amount: int, tax: Tax, facts: dict[str, Any], **details: Any) -> Charge:
        """Makes a charge for this contract and month, at the month's tax rate. `details` are `Charge`'s fields."""
        percent = self.tariff.tax_percent(tax, self.first_day)
        name = name[:MAX_NAME_LENGTH]
        return Charge(self.contract.id, self.first_day, key, name, amount, tax, percent, facts, **details)

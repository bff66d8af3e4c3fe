from datetime import date
from typing import Any

from billing.engine.charge import Charge
from common.dates import DAY, add_months, month_end
from contracts.catalog.enums import PlanChangeRule, Tax
from contracts.catalog.tariff import Tariff
from contracts.timeline import Timeline


class UsageMonth:
    """One contract in one month of use."""

    def __init__(self, tariff: Tariff, contract: Timeline, month: date, cycle: int) -> None:
        self.tariff = tariff
        self.contract = contract
        self.cycle = cycle
        self.first_day = month
        self.last_day = month_end(month)
        self.billing_month = add_months(month, tariff.months_until_billed(contract.first_plan, cycle))
        self.catalog = tariff.plan_catalog[contract.first_plan]

    def __contains__(self, day: date) -> bool:
        return self.first_day <= day <= self.last_day

    def plan_on(self, day: date) -> str:
        """The plan that this day is paid by, which need not be the one in force on it."""
        if not self.contract.plan_changes:
            return self.contract.first_plan
        if self.catalog.plan_change == PlanChangeRule.BILLING_MONTH_END:
            return self.contract.plan_on(month_end(self.billing_month))
        if self.catalog.plan_change == PlanChangeRule.NEXT_MONTH:
            return self.contract.plan_on(self.first_day - DAY)
        return self.contract.plan_on(min(max(day, self.first_day), self.last_day))

    def plan_change_days(self) -> list[date]:
        return [day for day, _ in self.contract.plan_changes if day in self]

    def plan_facts(self, day: date) -> dict[str, Any]:
        """Names the plan-change rule where it made a difference."""
        facts = {"plan": self.tariff.plans[plan := self.plan_on(day)].name}
        if self.plan_change_days() or plan != self.contract.plan_on(day):
            facts["plan_change"] = self.catalog.plan_change
        return facts

    def names_of(self, fee: Charge) -> set[str]:
        """Those by which a catalog selects a plan's or an item's fee."""
        return self.catalog.selectors(fee.facts["code"]) if fee.key.startswith("plan") else {fee.facts["code"]}

    def is_covered(self, fee: Charge, selectors: tuple[str, ...]) -> bool:
        """None at all cover the plan, and every item but own products."""
        if selectors:
            return not self.names_of(fee).isdisjoint(selectors)
        return fee.key.startswith("plan") or not self.tariff.items[fee.facts["code"]].own_product

    def charge(self, key: str, name: str, amount: int, tax: Tax, facts: dict[str, Any], **details: Any) -> Charge:
        percent = self.tariff.tax_percent(tax, self.first_day)
        return Charge(self.contract.id, self.first_day, key, name[:256], amount, tax, percent, facts, **details)

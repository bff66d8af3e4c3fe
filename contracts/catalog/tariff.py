"""All of a tenant's catalogs, arranged for looking things up."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

from common.dates import month_text
from common.errors import Refused
from contracts.catalog.enums import EndRule, Service, StartRule, Tax
from contracts.catalog.prices import Price
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.spec.national import NationalSpec
from contracts.catalog.spec.offers import ItemSpec, PlanSpec

LONGEST_CYCLE = 2
"""The most months that can lie between a month of use and the month that bills it."""


@dataclass(frozen=True, slots=True)
class Offer:
    """An item's prices and proration rules on one plan."""

    item: ItemSpec
    price: Price
    initial: Price
    start: StartRule
    end: EndRule
    penalty: Price | None


def _looks_at_other_contracts(catalog: CatalogSpec) -> bool:
    return (
        any(rule.conditions.contracts for rule in catalog.conditional_rules())
        or any(discount.once_per_customer for discount in catalog.discounts.values())
        or any(item.metering and item.metering.shared for item in catalog.items.values())
    )


class Tariff:
    """All of a tenant's catalogs and the national rates, with their plans, items and works indexed by code."""

    def __init__(self, catalogs: Iterable[CatalogSpec], national: NationalSpec, mobile_cycle: int = 2) -> None:
        self.catalogs = {catalog.code: catalog for catalog in catalogs}
        self.national = national
        self.mobile_cycle = mobile_cycle
        self.plan_catalog = {code: catalog for catalog in self.catalogs.values() for code in catalog.plans}
        self.item_catalog = {code: catalog for catalog in self.catalogs.values() for code in catalog.items}
        self.plans = {code: catalog.plans[code] for code, catalog in self.plan_catalog.items()}
        self.items = {code: catalog.items[code] for code, catalog in self.item_catalog.items()}
        self.work_catalog = {code: catalog for catalog in self.catalogs.values() for code in catalog.works}
        self.term_waivers = {
            code for catalog in self.catalogs.values() for term in catalog.minimum_terms for code in term.waived_by
        }
        """The items that free a contract from its minimum term."""
        self.selectors = {code: frozenset(catalog.selectors(code)) for code, catalog in self.plan_catalog.items()}
        """The names that select each plan."""
        self.has_own_number_rates = any(
            rate.own_numbers
            for catalog in self.catalogs.values()
            for rates in catalog.call_tables.values()
            for rate in rates
        )
        self.prices_data_use = any(item.metering and item.metering.source == "data_use" for item in self.items.values())
        self.ties_contracts = self.has_own_number_rates or any(map(_looks_at_other_contracts, self.catalogs.values()))
        """Whether a contract's own charges can depend on the customer's other contracts."""
        self.fee_cache: dict[Any, Any] = {}
        """Belongs to the billing engine. It is kept here so that it ends when the tariff changes."""
        self._offers: dict[tuple[str, str], Offer | None] = {}

    def with_catalog(self, catalog: CatalogSpec) -> "Tariff":
        """Returns a tariff that has this catalog, in place of any with its code."""
        return Tariff((self.catalogs | {catalog.code: catalog}).values(), self.national, self.mobile_cycle)

    def offer(self, item: str, plan: str) -> Offer | None:
        """Returns an item's prices on a plan, or None if the plan does not offer it."""
        if (item, plan) not in self._offers:
            self._offers[item, plan] = self._find_offer(item, plan)
        return self._offers[item, plan]

    def _find_offer(self, item_code: str, plan_code: str) -> Offer | None:
        item = self.items[item_code]
        plan = self.plans[plan_code]
        catalog = self.item_catalog[item_code]
        selectors = self.selectors[plan_code]
        # The items of a catalog with no plans are offered on the plans of every catalog.
        if catalog.plans and plan_code not in catalog.plans:
            return None
        if item.plans and selectors.isdisjoint(item.plans):
            return None
        special = [prices for selector, prices in item.by_plan.items() if selector in selectors]
        price = next((prices.price for prices in special if prices.price), item.price)
        initial = next((prices.initial for prices in special if prices.initial), item.initial)
        penalty = next((prices.penalty for prices in special if prices.penalty), None)
        return Offer(item, price, initial, item.start or plan.start, item.end or plan.end, penalty)

    def plans_on_sale(self, day: date) -> dict[str, PlanSpec]:
        """Returns the plans that can be ordered on a day, by code."""
        return {code: plan for code, plan in self.plans.items() if day in plan.on_sale}

    def brand(self, plan: str) -> str:
        """Returns the name of a plan's brand, or an empty string."""
        return self.plan_catalog[plan].brands.get(self.plans[plan].brand or "", "")

    def months_until_billed(self, plan: str, cycle: int) -> int:
        """Returns the months from use to billing: the tenant's cycle, or for mobile its own."""
        return self.mobile_cycle if self.plans[plan].service == Service.MOBILE else cycle

    def tax_percent(self, tax: Tax, month: date) -> int:
        """Returns the rate of consumption tax for a usage month."""
        if tax == Tax.NONE:
            return 0
        for rates in reversed(self.national.tax_rates):
            if rates.since <= month:
                return rates.reduced if tax == Tax.REDUCED else rates.standard
        raise Refused(f"{month_text(month)}の消費税率が登録されていません。")

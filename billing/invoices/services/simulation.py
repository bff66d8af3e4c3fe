"""Computes what every customer would pay under another tariff. It changes nothing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from billing.engine.household.customer import Household
from billing.engine.totals import UsageTotals
from billing.invoices.drafts.households import by_customer, load_households
from billing.invoices.drafts.refresh import CUSTOMERS_PER_BATCH
from billing.invoices.services.outlooks import month_charges, months_until_steady, total_with_tax
from billing.usage.selectors import usage_totals
from common.bulk import batches
from common.errors import Refused
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.services.outlook import MonthTotal, Outlook
from contracts.timeline_loader import contracts_of, load_timelines
from customers.models import Customer, PaymentMethod
from tenants.jobs.kinds import Progress
from tenants.models import Tenant

CUSTOMERS_IN_OUTLOOK = 1000


@dataclass(frozen=True)
class Impact:
    """One customer's total with tax, before and after a price change. None means that it cannot be computed."""

    customer: Customer
    before: int | None
    after: int | None

    @property
    def difference(self) -> int:
        """The increase in yen, or 0 if either total is unknown."""
        return 0 if self.before is None or self.after is None else self.after - self.before


def simulate(
    tenant: Tenant, catalog: CatalogSpec, month: date, progress: Progress = lambda _: None
) -> Iterator[Impact]:
    """Yields the impact of a changed catalog on each customer who is billed for the usage month, before or after."""
    old_tariff = load_tariff()
    new_tariff = old_tariff.with_catalog(catalog)
    old_catalog = old_tariff.catalogs.get(catalog.code, catalog)
    reprices_calls = _call_rules(catalog) != _call_rules(old_catalog)
    customer_ids = list(Customer.objects.order_by("pk").values_list("pk", flat=True))
    for index, batch in enumerate(batches(customer_ids, CUSTOMERS_PER_BATCH)):
        progress(f"試算しています({index * CUSTOMERS_PER_BATCH:,} / {len(customer_ids):,} 件)")
        households = _billed_households(tenant, new_tariff, batch, month)
        timelines = {contract.id: contract for _, household in households for contract in household.contracts}
        old_usage = usage_totals(tenant, old_tariff, timelines, month, month)
        new_usage = usage_totals(tenant, new_tariff, timelines, month, month, rerate=reprices_calls)
        for customer, household in households:
            before = _total(tenant, old_tariff, household, customer.pk, month, old_usage)
            after = _total(tenant, new_tariff, household, customer.pk, month, new_usage)
            if before != 0 or after != 0:
                yield Impact(customer, before, after)


def simulate_months(tenant: Tenant, catalog: CatalogSpec, first_month: date) -> tuple[Outlook, int]:
    """Returns the customers' totals month by month without calls, and how many customers that covers.

    Of more than `CUSTOMERS_IN_OUTLOOK`, it takes about that many, evenly spread.
    """
    old_tariff = load_tariff()
    new_tariff = old_tariff.with_catalog(catalog)
    customer_ids = list(Customer.objects.order_by("pk").values_list("pk", flat=True))
    step = max(math.ceil(len(customer_ids) / CUSTOMERS_IN_OUTLOOK), 1)
    households = _billed_households(tenant, new_tariff, customer_ids[::step], first_month)
    contracts = [contract for _, household in households for contract in household.contracts]
    months = max((months_until_steady(tariff, contracts, first_month) for tariff in (old_tariff, new_tariff)), key=len)
    totals = []
    for month in months:
        before = after = 0
        for customer, household in households:
            old = _total(tenant, old_tariff, household, customer.pk, month, UsageTotals())
            new = _total(tenant, new_tariff, household, customer.pk, month, UsageTotals())
            if old is not None and new is not None:
                before += old
                after += new
        totals.append(MonthTotal(month, after, before))
    return Outlook(totals), len(households)


def _call_rules(catalog: CatalogSpec) -> tuple[object, ...]:
    """Returns all of a catalog that can change the price of a single call."""
    plans = {code: (plan.calls, plan.includes) for code, plan in catalog.plans.items()}
    items = {code: item.free_calls for code, item in catalog.items.items() if item.free_calls}
    return catalog.call_tables, catalog.time_bands, catalog.calls_free_on, plans, items


def _billed_households(
    tenant: Tenant, tariff: Tariff, customer_ids: Sequence[int], month: date
) -> list[tuple[Customer, Household]]:
    """Returns those of the customers who have a contract and are sent invoices, each with their household."""
    billing_month = max(month, tenant.open_month)
    households = load_households(
        tariff, by_customer(load_timelines(contracts_of(customer_ids)).values()), billing_month
    )
    billed = []
    for customer in Customer.objects.filter(id__any=customer_ids).order_by("pk"):
        method = customer.payment_method_in(billing_month)
        if customer.pk in households and method != PaymentMethod.NONE:
            billed.append((customer, households[customer.pk]._replace(payment_method=method)))
    return billed


def _total(
    tenant: Tenant, tariff: Tariff, household: Household, payer: int, month: date, used: UsageTotals
) -> int | None:
    try:
        return total_with_tax(tenant, month_charges(tenant, tariff, household, payer, month, used))
    except Refused:
        return None

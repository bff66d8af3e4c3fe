"""Loads what the engine needs to know of customers besides each contract."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date

from billing.engine.household.customer import Household
from billing.invoices.models import Invoice
from contracts.catalog.tariff import Tariff
from contracts.timeline import Timeline
from customers.models import Customer, payment_method_in


def by_customer(timelines: Iterable[Timeline]) -> dict[int, list[Timeline]]:
    """Returns the contracts that each customer holds, has held or will hold, in the order of 契約ID."""
    contracts: dict[int, list[Timeline]] = defaultdict(list)
    for timeline in sorted(timelines, key=lambda timeline: timeline.code):
        for customer_id in timeline.customers():
            contracts[customer_id].append(timeline)
    return contracts


def load_households(tariff: Tariff, contracts: Mapping[int, list[Timeline]], month: date) -> dict[int, Household]:
    """Returns each customer's household in a billing month. It reads payment methods only if a condition needs them."""
    rules = [rule for catalog in tariff.catalogs.values() for rule in catalog.conditional_rules()]
    if not any(rule.conditions.payment_methods for rule in rules):
        return {customer_id: Household(timelines) for customer_id, timelines in contracts.items()}
    methods = dict(Customer.objects.filter(id__any=contracts).values_list("pk", payment_method_in(month)))
    closed: dict[int, list[tuple[date, str]]] = defaultdict(list)
    invoices = Invoice.objects.filter(customer__any=contracts, closed=True).order_by("month")
    for customer_id, invoice_month, method in invoices.values_list("customer", "month", "payment_method"):
        closed[customer_id].append((invoice_month, method))
    return {
        customer_id: Household(timelines, methods.get(customer_id, ""), closed[customer_id])
        for customer_id, timelines in contracts.items()
    }

"""Loads the accounts of customers' closed invoices. `billing.engine.corrections.accounts` says what they hold."""

from collections import defaultdict
from collections.abc import Collection

from billing.engine.charge import Origin
from billing.engine.corrections.accounts import AccountLine, Credited, CustomerAccounts
from billing.invoices.hooks import credited_amounts
from billing.invoices.models import InvoiceLine
from contracts.catalog.enums import Tax


def load_accounts(customer_ids: Collection[int]) -> dict[int, CustomerAccounts]:
    """Returns each customer's accounts, in a fixed number of queries."""
    if not customer_ids:
        return {}
    lines: dict[int, list[AccountLine]] = defaultdict(list)
    closed = InvoiceLine.objects.filter(invoice__customer__any=customer_ids, invoice__closed=True)
    rows = closed.order_by("invoice__month", "pk").values_list(
        "customer_id",
        "invoice",
        "contract",
        "usage_month",
        "key",
        "tax",
        "tax_percent",
        "origin",
        "computed_amount",
        "amount",
        "invoice__billable",
    )
    for customer, invoice, contract, month, key, tax, percent, origin, computed, amount, is_billable in rows:
        charged = amount if is_billable else 0
        line = AccountLine(invoice, contract, month, key, Tax(tax), percent, Origin(origin), computed, charged)
        lines[customer].append(line)
    credited = credited_by_customer(customer_ids)
    return {customer: CustomerAccounts(lines[customer], credited.get(customer, {})) for customer in customer_ids}


def credited_by_customer(customer_ids: Collection[int]) -> dict[int, dict[tuple[int, int], Credited]]:
    """Returns what is credited, by customer and then by invoice and tax rate, for those who have had a credit note."""
    (credited,) = credited_amounts(customer_ids)
    return credited

"""The hooks by which this app calls the apps above it."""

from collections.abc import Collection

from common.hooks import Hook
from customers.models import Customer
from tenants.models import Tenant


@Hook
def customers_changed(customer_ids: Collection[int]) -> None:
    """Called after customers' details or payment methods change, which makes their draft invoices out of date."""


@Hook
def customer_kinds_changed(customer_ids: Collection[int]) -> None:
    """Called after customers change between 個人 and 法人, which decides how large a penalty may be."""


@Hook
def reasons_to_keep(tenant: Tenant, customer: Customer) -> list[str]:
    """Asks why a customer's personal data cannot be erased yet: one message for each thing to finish first."""
    return []


@Hook
def erase_personal_data(customer: Customer) -> None:
    """Called as a customer is erased, so that the receiver removes what its app knows of the customer."""

from collections.abc import Collection

from common.hooks import Hook
from customers.models import Customer
from tenants.models import Tenant


@Hook
def customers_changed(customer_ids: Collection[int]) -> None:
    """Their draft invoices are out of date."""


@Hook
def customer_kinds_changed(customer_ids: Collection[int]) -> None:
    """They turn out to be 個人 or 法人 after all, which decides how large a penalty may be."""


@Hook
def reasons_to_keep(tenant: Tenant, customer: Customer) -> list[str]:
    """What must be finished first."""
    return []


@Hook
def erase_personal_data(customer: Customer) -> None:
    """The receiver removes what its package knows of the customer."""

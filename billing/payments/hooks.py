"""The hooks that payments offers."""

from collections.abc import Collection

from common.hooks import Hook
from tenants.models import Tenant


@Hook
def balances_changed(tenant: Tenant, customer_ids: Collection[int]) -> None:
    """Called when a ledger session ends, with the customers whose balances it may have changed.

    It runs inside the transaction that changed them.
    """

from collections.abc import Collection

from common.hooks import Hook
from tenants.models import Tenant


@Hook
def balances_changed(tenant: Tenant, customer_ids: Collection[int]) -> None:
    """Called inside the change."""

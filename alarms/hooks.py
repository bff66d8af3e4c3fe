from typing import Any

from common.hooks import Hook
from tenants.models import Tenant


@Hook
def make_attachment(tenant: Tenant, attachment: dict[str, Any]) -> tuple[str, bytes] | None:
    """A PDF and its name, if the receiver knows what is meant."""

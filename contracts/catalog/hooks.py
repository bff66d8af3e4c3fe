from datetime import date

from common.hooks import Hook
from tenants.permissions import Actor


@Hook
def tariff_changed(actor: Actor, since: date | None) -> None:
    """Prices differ from that day on. With no day, only names do."""


@Hook
def pending_order_codes() -> set[str]:
    """The items and works that something not yet on a contract names."""
    return set()

"""Hooks through which the catalog reaches the code that depends on it."""

from datetime import date

from common.hooks import Hook
from tenants.permissions import Actor


@Hook
def tariff_changed(actor: Actor, since: date | None) -> None:
    """Called after the tariff changes, with the first day on which prices differ, or None if only names changed."""


@Hook
def pending_order_codes() -> set[str]:
    """Asks for the codes of items and works that pending orders name, and that are not yet on a contract."""
    return set()

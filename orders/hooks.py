"""The hooks by which orders call on billing and on the mobile wholesaler's file exchange."""

from datetime import datetime

from common.hooks import Hook
from orders.models import CarrierFile
from tenants.models import Tenant
from tenants.permissions import Actor


@Hook
def overdue_invoices(tenant: Tenant, customer_id: int) -> list[str]:
    """Asks for the numbers of a customer's unpaid invoices that are past due, before a move-out order is placed."""
    return []


@Hook
def partner_waiting_since(tenant: Tenant) -> datetime | None:
    """Asks since when another partner, such as the mobile wholesaler, has had something to exchange."""


@Hook
def before_reading_inbox(tenant: Tenant) -> None:
    """Called at the start of each file exchange, so that a simulator can add to its replies."""


@Hook
def send_to_partner(actor: Actor) -> CarrierFile | None:
    """Called at the end of each file exchange, to queue another partner's order file and return it."""

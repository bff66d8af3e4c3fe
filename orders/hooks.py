from datetime import datetime

from common.hooks import Hook
from orders.models import CarrierFile
from tenants.models import Tenant
from tenants.permissions import Actor


@Hook
def overdue_invoices(tenant: Tenant, customer_id: int) -> list[str]:
    """The numbers of the customer's invoices that are unpaid past their due date."""
    return []


@Hook
def partner_waiting_since(tenant: Tenant) -> datetime | None:
    """Since when another partner, such as the mobile wholesaler, has had something to exchange."""


@Hook
def before_reading_inbox(tenant: Tenant) -> None:
    """Lets a simulator add to its replies."""


@Hook
def send_to_partner(actor: Actor) -> CarrierFile | None:
    """Queues that partner's order file."""

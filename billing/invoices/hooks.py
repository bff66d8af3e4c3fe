from datetime import date
from typing import Any

from billing.invoices.models import Invoice
from common.hooks import Hook
from tenants.models import Tenant
from tenants.permissions import Actor


@Hook
def month_closed(actor: Actor, month: date) -> None:
    """Called inside the closing, once its invoices are final."""


@Hook
def due_dates(tenant: Tenant, month: date) -> dict[str, date]:
    """By payment method."""
    return {}


@Hook
def payment_instructions(tenant: Tenant, invoice: Invoice) -> dict[str, Any]:
    """More for the PDF of a closed invoice: how to pay it."""
    return {}

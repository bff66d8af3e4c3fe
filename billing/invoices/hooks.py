"""The hooks by which invoices reach the packages above them, such as payments."""

from collections.abc import Collection
from contextlib import AbstractContextManager, nullcontext
from datetime import date
from typing import Any

from billing.engine.corrections.accounts import Credited
from billing.invoices.models import Invoice
from common.hooks import Hook
from tenants.models import Tenant
from tenants.permissions import Actor


@Hook
def beside_closing(actor: Actor, month: date) -> AbstractContextManager[None]:
    """Asks for a context to run the closing's transaction in. The drafts are final, so work on them can start early."""
    return nullcontext()


@Hook
def month_closed(actor: Actor, month: date) -> None:
    """Called inside the closing's transaction, once the month's invoices are final."""


@Hook
def closing_ends(actor: Actor, month: date) -> None:
    """Called last in the closing's transaction. Work that others must wait for belongs here, to keep the wait short."""


@Hook
def due_dates(tenant: Tenant, month: date) -> dict[str, date]:
    """Asks for a billing month's due dates, by payment method. It must have exactly one receiver.

    No date is before the month's closing, or before today while the month is open.
    """
    return {}


@Hook
def credited_amounts(customer_ids: Collection[int]) -> dict[int, dict[tuple[int, int], Credited]]:
    """Asks what credit notes have given back, by customer, invoice and tax rate. It must have exactly one receiver."""
    return {}


@Hook
def payment_instructions(tenant: Tenant, invoice: Invoice) -> dict[str, Any]:
    """Asks for the `payer_code` and the `slip` that a closed invoice's PDF prints, which say how to pay it."""
    return {}

"""The hooks by which this app calls the apps above it."""

from typing import Any

from common.hooks import Hook
from tenants.models import Tenant


@Hook
def make_attachment(tenant: Tenant, attachment: dict[str, Any]) -> tuple[str, bytes] | None:
    """Asks, as a mail is sent, for the file name and the PDF that its `attachment` describes.

    A receiver returns None for an attachment that is not its own.
    """

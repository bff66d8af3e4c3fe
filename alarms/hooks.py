"""The hooks by which this app calls the apps above it."""

from collections.abc import Callable, Mapping
from typing import Any

from common.hooks import Hook
from tenants.models import Tenant

MakeFile = Callable[[], tuple[str, bytes]]
"""Returns an attachment's file name and its PDF. It runs in another thread, so it must not use the database."""


@Hook
def prepare_attachments(tenant: Tenant, attachments: Mapping[int, dict[str, Any]]) -> dict[int, MakeFile]:
    """Asks, for the mails that are about to be sent, how to make the files that their `attachment`s describe.

    Both mappings are by the mail's ID. A receiver leaves out the attachments that are not its own.
    """
    return {}

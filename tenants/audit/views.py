"""The pages of the audit log."""

from typing import Any

from django.shortcuts import get_object_or_404

from tenants.audit.listings import AuditListing
from tenants.audit.log import read_changes
from tenants.console.pages import ListPage, Page
from tenants.models import AuditEntry


class AuditPage(ListPage):
    """The page that lists audit entries."""

    listing = AuditListing


class AuditEntryPage(Page):
    """The page that shows one audit entry's values before and after."""

    permissions = AuditListing.permissions
    template = "audit_entry.html"

    def load(self) -> None:
        self.entry = get_object_or_404(AuditEntry, pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        (changes,) = read_changes([self.entry])
        rows = [(label, before, after) for label, (before, after) in (changes or {}).items()]
        return {"entry": self.entry, "changes": rows, "is_erased": changes is None}

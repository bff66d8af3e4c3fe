from typing import Any

from django.shortcuts import get_object_or_404

from tenants.audit.listings import AuditListing
from tenants.audit.log import read_changes
from tenants.console.pages import ListPage, Page
from tenants.models import AuditEntry


class AuditPage(ListPage):
    listing = AuditListing


class AuditEntryPage(Page):
    permissions = AuditListing.permissions
    template = "audit_entry.html"

    def load(self) -> None:
        self.entry = get_object_or_404(AuditEntry, pk=self.kwargs["pk"])

    def context(self) -> dict[str, Any]:
        (changes,) = read_changes([self.entry])
        rows = [(label, *pair) for label, pair in (changes or {}).items()]
        return {"entry": self.entry, "changes": rows, "is_erased": changes is None}

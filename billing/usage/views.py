"""The page for the lists of calls and meters."""

from billing.usage.listings import USAGE_LISTINGS
from tenants.console.pages import ListPage


class UsagePage(ListPage):
    """One of the usage lists, with tabs for those that the user may open."""

    def context(self) -> dict[str, object]:
        allowed = [listing for listing in USAGE_LISTINGS if any(map(self.actor.can, listing.permissions))]
        return {"tabs": [(listing.kind, listing.title) for listing in allowed]}

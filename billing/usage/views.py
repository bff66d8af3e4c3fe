from billing.usage.listings import USAGE_LISTINGS
from tenants.console.pages import ListPage


class UsagePage(ListPage):
    def context(self) -> dict[str, object]:
        allowed = [listing for listing in USAGE_LISTINGS if any(map(self.actor.can, listing.permissions))]
        return {"tabs": [(listing.kind, listing.title) for listing in allowed]}

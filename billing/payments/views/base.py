"""What the payment pages share: the tabs between related lists, and PDF downloads."""

import io
from typing import Any

from django.http import HttpResponseBase

from common.web.downloads import download
from tenants.console.pages import ListPage
from tenants.listings import LISTINGS
from tenants.permissions import Actor, Permission

_TAB_GROUPS = (
    ("collecting", "collections", "payment_notices", "bank_accounts", "cards", "provider_events", "collection_files"),
    ("payments", "waiting_payments", "credit_notes", "refunds", "due_cashback", "cashback"),
    ("ageing", "statement", "journal", "trial_balance"),
)
_OTHER_PAGES = {
    "collecting": ("月ごとの回収", Permission.INVOICE_VIEW),
    "due_cashback": ("キャッシュバックの付与", Permission.INVOICE_VIEW),
    "trial_balance": ("試算表", Permission.BILLING_DOWNLOAD),
}
"""The title and permission of each tab that is not a list."""


def tabs_beside(actor: Actor, route: str) -> list[tuple[str, str]]:
    """Returns the route and title of each tab in a page's group that the actor may open."""
    group = next((group for group in _TAB_GROUPS if route in group), ())
    tabs = []
    for tab in group:
        if tab in _OTHER_PAGES:
            title, permission = _OTHER_PAGES[tab]
        else:
            title = LISTINGS[tab].title
            permission = LISTINGS[tab].permissions[0]
        if actor.can(permission):
            tabs.append((tab, title))
    return tabs


class TabbedListPage(ListPage):
    """The page of a list, with tabs that lead to the related ones."""

    template = "payments/list.html"

    def context(self) -> dict[str, Any]:
        return {"tabs": tabs_beside(self.actor, self.listing.kind)}


def pdf_response(pdf: bytes, name: str) -> HttpResponseBase:
    """Returns a PDF as a download. `name` has no extension."""
    return download(io.BytesIO(pdf), name=f"{name}.pdf", content_type="application/pdf")

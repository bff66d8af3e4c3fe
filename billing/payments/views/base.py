import io
from typing import Any

from django.http import HttpResponseBase

from common.web.downloads import download
from tenants.console.pages import ListPage
from tenants.listings import LISTINGS
from tenants.permissions import Actor, Permission

_PAGES = {
    "collecting": ("月ごとの回収", Permission.INVOICE_VIEW),
    "trial_balance": ("試算表", Permission.BILLING_DOWNLOAD),
}
TABS = (
    ("collecting", "collections", "payment_notices", "bank_accounts", "cards", "collection_files"),
    ("payments", "waiting_payments", "credit_notes", "refunds"),
    ("ageing", "statement", "journal", "trial_balance"),
)


def tabs_beside(actor: Actor, name: str) -> list[tuple[str, str]]:
    found = []
    for each in next((group for group in TABS if name in group), ()):
        title, permission = _PAGES.get(each) or (LISTINGS[each].title, LISTINGS[each].permissions[0])
        found += [(each, title)] * actor.can(permission)
    return found


class TabbedListPage(ListPage):
    template = "payments/list.html"

    def context(self) -> dict[str, Any]:
        return {"tabs": tabs_beside(self.actor, self.listing.kind)}


def pdf_response(pdf: bytes, name: str) -> HttpResponseBase:
    return download(io.BytesIO(pdf), name=f"{name}.pdf", content_type="application/pdf")

"""The front page, the health check, and the console pages that draw on several packages."""

import re
from typing import Any

from django.db import Error, connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from billing.invoices.models import BillingMonth
from billing.invoices.views.months import open_month_overview
from bssplatform.console import checklists
from bssplatform.ops.services.notices import announcements
from common.japanese.text import fold, search_key
from contracts import permissions
from contracts.models import Contract
from customers.models import Customer
from tenants.console.pages import ANY_PERMISSION, Page
from tenants.isolation.context import directory_scope
from tenants.listings import LISTINGS
from tenants.permissions import Permission
from tenants.services.directory import SLUG_PATTERN

_MONTHS_IN_CHART = 12
_SEARCHED_LIST_KINDS = (
    "customers",
    "contracts",
    "orders",
    "mobile_orders",
    "sims",
    "lines",
    "provisioning",
    "invoices",
    "payments",
    "meters",
)


def front_door(request: HttpRequest) -> HttpResponse:
    """Asks for a tenant's ID and redirects to its console. It lists no tenants: who uses the platform is not public."""
    slug = fold(request.GET.get("tenant", "")).lower()
    if re.fullmatch(SLUG_PATTERN, slug):
        return redirect("home", slug)
    return render(request, "front_door.html")


def health(request: HttpRequest) -> JsonResponse:
    """Answers 200 while the database is reachable, and 503 otherwise."""
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except Error:
        return JsonResponse({"status": "the database is unreachable"}, status=503)
    return JsonResponse({"status": "ok"})


class HomePage(Page):
    """The console's home page: announcements, today's tasks and the headline figures."""

    permissions = ANY_PERMISSION
    template = "home.html"

    def context(self) -> dict[str, Any]:
        today = self.tenant.today()
        started = Contract.objects.filter(permissions.visible(self.actor), abandoned=False, start_date__lte=today)
        context: dict[str, Any] = {"contract_count": started.exclude(end_date__lt=today).count()}
        if self.actor.can(Permission.CUSTOMER_VIEW):
            # Both counts can use an index, where counting the unerased customers would read the whole table.
            context["customer_count"] = Customer.objects.count() - Customer.objects.exclude(erased_at=None).count()
        if self.actor.can(Permission.INVOICE_VIEW):
            newest_first = BillingMonth.objects.filter(month__lte=self.tenant.open_month).order_by("-month")
            months = list(newest_first[:_MONTHS_IN_CHART])
            context |= open_month_overview(self.tenant)
            context["months"] = months
            context["peak"] = max([1, *(month.total for month in months)])
        with directory_scope():
            context["announcements"] = announcements(timezone.now())
        context["chores"] = checklists.daily_checklist(self.actor)
        context["first_steps"] = checklists.setup_checklist(self.actor)
        return context


class MonthEndPanel(Page):
    """The checklist to go through before closing the open month, as a page or as a panel."""

    permissions = [Permission.INVOICE_VIEW, Permission.BILLING_DOWNLOAD, Permission.MONTH_CLOSE]
    template = "month_end.html"

    def context(self) -> dict[str, Any]:
        return {
            "frame": "kit/bare.html" if self.is_panel else "console.html",
            "checks": checklists.month_end_checklist(self.actor),
        }


class SearchPage(Page):
    """The page that searches every list that the account may see, and shows those with a match."""

    permissions = ANY_PERMISSION
    template = "search.html"

    def context(self) -> dict[str, Any]:
        query = self.request.GET.get("q", "").strip()
        listings = [
            LISTINGS[kind](self.actor)
            for kind in _SEARCHED_LIST_KINDS
            if any(map(self.actor.can, LISTINGS[kind].permissions))
        ]
        # The lists share one cache, so that a lookup that several of them need runs once.
        for listing in listings:
            listing.looked_up = listings[0].looked_up
        matching_kinds = []
        if search_key(query):
            matching_kinds = [listing.kind for listing in listings if listing.has_match(query)]
        return {"q": query, "kinds": matching_kinds}

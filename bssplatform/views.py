"""Pages that draw on several packages."""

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
_SEARCHED = (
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
    """Lists no tenants: who uses the platform is not public."""
    slug = fold(request.GET.get("tenant", "")).lower()
    return redirect("home", slug) if re.fullmatch(SLUG_PATTERN, slug) else render(request, "front_door.html")


def health(request: HttpRequest) -> JsonResponse:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except Error:
        return JsonResponse({"status": "the database is unreachable"}, status=503)
    return JsonResponse({"status": "ok"})


class HomePage(Page):
    permissions = ANY_PERMISSION
    template = "home.html"

    def context(self) -> dict[str, Any]:
        today = self.tenant.today()
        started = Contract.objects.filter(permissions.visible(self.actor), abandoned=False, start_date__lte=today)
        context: dict[str, Any] = {"contract_count": started.exclude(end_date__lt=today).count()}
        if self.actor.can(Permission.CUSTOMER_VIEW):
            # Indexes answer both, where one count would read the table.
            context["customer_count"] = Customer.objects.count() - Customer.objects.exclude(erased_at=None).count()
        if self.actor.can(Permission.INVOICE_VIEW):
            shown = BillingMonth.objects.filter(month__lte=self.tenant.open_month).order_by("-month")
            months = list(shown[:_MONTHS_IN_CHART])
            context |= open_month_overview(self.tenant)
            context |= {"months": months, "peak": max([1, *(month.total for month in months)])}
        with directory_scope():
            context["announcements"] = announcements(timezone.now())
        return context | {"chores": checklists.today(self.actor), "first_steps": checklists.first_run(self.actor)}


class MonthEndPanel(Page):
    permissions = [Permission.INVOICE_VIEW, Permission.BILLING_DOWNLOAD, Permission.MONTH_CLOSE]
    template = "month_end.html"

    def context(self) -> dict[str, Any]:
        return {
            "frame": "kit/bare.html" if self.is_panel else "console.html",
            "checks": checklists.month_end(self.actor),
        }


class SearchPage(Page):
    permissions = ANY_PERMISSION
    template = "search.html"

    def context(self) -> dict[str, Any]:
        words = self.request.GET.get("q", "").strip()
        allowed = [
            LISTINGS[kind](self.actor) for kind in _SEARCHED if any(map(self.actor.can, LISTINGS[kind].permissions))
        ]
        for each in allowed:
            each.looked_up = allowed[0].looked_up
        found = [each.kind for each in allowed if search_key(words) and each.filtered({"q": words}).exists()]
        return {"q": words, "kinds": found}

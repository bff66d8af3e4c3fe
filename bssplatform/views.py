"""Pages that draw on several packages."""

import re
from typing import Any

from django.db import Error, connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render

from billing.invoices.models import BillingMonth
from billing.invoices.views.months import open_month_overview
from common.japanese.text import fold
from contracts import access
from contracts.listings import state_on
from contracts.models import Contract
from customers.models import Customer
from tenants.console.pages import ANY_PERMISSION, Page
from tenants.console.routing import console_url
from tenants.directory import SLUG_PATTERN
from tenants.listings import LISTINGS
from tenants.permissions import Permission

_MONTHS_IN_CHART = 12
_CHORES: list[tuple[str, str, dict[str, str]]] = [
    ("order_queue", "要対応のオーダー", {}),
    ("mobile_orders", "問題のあるモバイルのオーダー", {"problem": "yes"}),
    ("identity_checks", "判定待ちの本人性確認", {"state": "submitted"}),
    ("unmatched_rows", "未照合の行", {}),
    ("carrier_files", "取込エラーのファイル", {"state": "failed"}),
    ("notices", "未出力の開通案内", {"printed": "no"}),
    ("waiting_payments", "確認の要る入金", {}),
    ("invoices", "入金異常", {"status": "failed"}),
    ("dunning", "承認待ちの督促", {"state": "proposed"}),
    ("mails", "送れなかったメール", {"state": "failed"}),
]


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
        contracts = Contract.objects.filter(access.visible(self.actor)).alias(state=state_on(self.tenant.today()))
        context: dict[str, Any] = {
            "contract_count": contracts.filter(state__in=["利用中", "利用停止中", "解約予定"]).count()
        }
        if self.actor.can(Permission.CUSTOMER_VIEW):
            context["customer_count"] = Customer.objects.count()
        if self.actor.can(Permission.INVOICE_VIEW):
            shown = BillingMonth.objects.filter(month__lte=self.tenant.open_month).order_by("-month")
            months = list(shown[:_MONTHS_IN_CHART])
            context |= open_month_overview(self.tenant)
            context |= {"months": months, "peak": max([1, *(month.total for month in months)])}
        return context | {"chores": self._chores()}

    def _chores(self) -> list[dict[str, Any]]:
        """Lists that should be empty."""
        chores = []
        for kind, label, filters in _CHORES:
            if any(map(self.actor.can, LISTINGS[kind].permissions)):
                count = LISTINGS[kind](self.actor).filtered(filters).count()
                chores += [{"label": label, "count": count, "url": console_url(kind, **filters)}] if count else []
        return chores


class SearchPage(Page):
    permissions = ANY_PERMISSION
    template = "search.html"

    def context(self) -> dict[str, Any]:
        listings = [LISTINGS[kind] for kind in ("customers", "contracts", "orders", "invoices")]
        allowed = [
            (listing.kind, listing.title) for listing in listings if any(map(self.actor.can, listing.permissions))
        ]
        return {"q": self.request.GET.get("q", "").strip(), "listings": allowed}

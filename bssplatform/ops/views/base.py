"""The base classes of the operator console's pages."""

from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views import View

from bssplatform.ops.services.operators import OperatorBackend
from common.errors import Refused
from common.web.error_pages import refusal_page
from tenants.console.pages import Page
from tenants.isolation.context import directory_scope

_MENU = [
    ("ops", "テナント", "building-store"),
    ("ops_notices", "故障・メンテナンス", "bell"),
    ("ops_operators", "運用者", "users"),
    ("ops_log", "操作ログ", "history"),
]


class DirectoryScopeView(View):
    """A view that runs in `directory_scope`, outside any tenant, and whose response is never cached."""

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        with directory_scope():
            response = self.admit(request)
        response["Cache-Control"] = "no-store"
        return response

    def admit(self, request: HttpRequest) -> HttpResponseBase:
        """Handles the request, skipping the tenant console's own `dispatch`. Subclasses add their checks here."""
        return View.dispatch(self, request)


class OpsPage(DirectoryScopeView, Page):
    """A console page for a signed-in operator, instead of a tenant's account."""

    frame = "ops/base.html"
    section = "ops"
    """The route name of the menu entry that the page belongs to."""

    def admit(self, request: HttpRequest) -> HttpResponseBase:
        operator = OperatorBackend().current_operator(request)
        if not operator:
            return redirect("ops_sign_in")
        if operator.must_change_password and request.path != reverse("ops_password"):
            return redirect("ops_password")
        self.operator = operator
        self.by = operator.username
        try:
            self.load()
            return super().admit(request)
        except Refused as refusal:
            return refusal_page(request, refusal)

    def render(self, template: str, **context: Any) -> HttpResponse:
        return render(self.request, template, {"page": self, "menu": _MENU} | self.context() | context)

    def back(self) -> str:
        return reverse(self.section)

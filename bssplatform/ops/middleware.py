"""Answers in a tenant's place while it is suspended, or the platform is down."""

from collections.abc import Callable
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone

from bssplatform.api.errors import error_response
from bssplatform.ops.services.notices import stoppage_at
from common.web.error_pages import error_page
from tenants.accounts.services.sessions import current_sign_in
from tenants.console.routing import requested_tenant
from tenants.isolation.context import directory_scope

_SECONDS_IF_UNKNOWN = 600


class MaintenanceMiddleware:
    def __init__(self, respond: Callable[[HttpRequest], HttpResponse]) -> None:
        self._respond = respond

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return self._respond(request)

    def process_view(self, request: HttpRequest, view: Any, args: Any, kwargs: Any) -> HttpResponse | None:
        route = (request.resolver_match.url_name if request.resolver_match else "") or ""
        is_api = "/api/v1/" in request.path_info
        # Money that has moved is still booked.
        if "slug" not in kwargs or route == "stripe_webhook":
            return None
        with directory_scope():
            now = timezone.now()
            stoppage = stoppage_at(now)
        try:
            tenant = requested_tenant()
        except Http404:
            return None
        if not (stoppage or tenant.suspended_at):
            return None
        if not is_api and (signed_in := current_sign_in(request, tenant)) and signed_in.operator:
            return None
        if tenant.suspended_at or not stoppage:
            return _answer(request, is_api, 403, "ご利用を停止しています", "このサービスは、現在ご利用いただけません。")
        title = f"{stoppage.title}のため、サービスを停止しています"
        response = _answer(request, is_api, 503, title, f"{stoppage.period}\n{stoppage.text}".strip())
        wait = (stoppage.ends_at - now).total_seconds() + 1 if stoppage.ends_at else _SECONDS_IF_UNKNOWN
        response["Retry-After"] = str(int(wait))
        return response


def _answer(request: HttpRequest, is_api: bool, status: int, title: str, message: str) -> HttpResponse:
    if is_api:
        return error_response(status, f"{title}。\n{message}")
    return error_page(request, status=status, title=title, message=message)

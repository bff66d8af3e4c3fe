"""Blocks a tenant's pages and API while the tenant is suspended or the platform is down for maintenance."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone

from billing.payments.providers.base import webhook_routes
from bssplatform.api.errors import error_response
from bssplatform.ops.services.notices import Stoppage, stoppage_at
from common.web.error_pages import error_page
from tenants.accounts.services.sessions import StaffBackend
from tenants.console.routing import requested_tenant
from tenants.isolation.context import directory_scope

_DEFAULT_RETRY_SECONDS = 600


class MaintenanceMiddleware:
    """Answers 403 for a suspended tenant and 503 during a stoppage. Operators can still use the console."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return self._get_response(request)

    def process_view(self, request: HttpRequest, view: Any, args: Any, kwargs: Any) -> HttpResponse | None:
        route = (request.resolver_match.url_name if request.resolver_match else "") or ""
        # Payment providers' webhooks pass, so that money that has already moved is still booked.
        if "slug" not in kwargs or route in webhook_routes().values():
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
        if not _is_api(request):
            sign_in = StaffBackend(tenant).current_session(request)
            if sign_in and sign_in.operator:
                return None
        if tenant.suspended_at or not stoppage:
            return _blocked_response(
                request, 403, "ご利用を停止しています", "このサービスは、現在ご利用いただけません。"
            )
        return _stoppage_response(request, stoppage, now)


def _is_api(request: HttpRequest) -> bool:
    return "/api/v1/" in request.path_info


def _stoppage_response(request: HttpRequest, stoppage: Stoppage, now: datetime) -> HttpResponse:
    title = f"{stoppage.title}のため、サービスを停止しています"
    response = _blocked_response(request, 503, title, f"{stoppage.period}\n{stoppage.text}".strip())
    retry_seconds = (stoppage.ends_at - now).total_seconds() + 1 if stoppage.ends_at else _DEFAULT_RETRY_SECONDS
    response["Retry-After"] = str(int(retry_seconds))
    return response


def _blocked_response(request: HttpRequest, status: int, title: str, message: str) -> HttpResponse:
    if _is_api(request):
        return error_response(status, f"{title}。\n{message}")
    return error_page(request, status=status, title=title, message=message)

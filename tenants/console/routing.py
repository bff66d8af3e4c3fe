"""The console's URLs. Everything under /t/<slug>/ runs in that tenant's scope."""

import re
from collections.abc import Callable
from contextvars import ContextVar
from datetime import date
from http import HTTPStatus
from urllib.parse import urlencode

from django.conf import settings
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme

from common.db.locks import wait_limit
from tenants.isolation.context import tenant_scope
from tenants.models import Tenant
from tenants.services.directory import SLUG_PATTERN, find_tenant

ADDRESS_FILE = "address"
"""The file in the data folder that holds the URL at which `bss serve` last listened."""
LOCK_WAIT_SECONDS = 2.5
"""How long a request waits for locks, which leaves time to answer within 3 seconds."""
_RETRY_AFTER_SECONDS = 5
_TENANT_PATH = re.compile(f"/t/({SLUG_PATTERN})/")
_requested_tenant: ContextVar[Tenant | None] = ContextVar("requested_tenant", default=None)


def tenant_middleware(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Runs each request in the scope of the tenant that its path names, and keeps the response out of caches.

    It also limits how long any request waits for locks.
    """

    def middleware(request: HttpRequest) -> HttpResponse:
        match = _TENANT_PATH.match(request.path_info)
        tenant = find_tenant(match[1]) if match else None
        if not tenant:
            with wait_limit(LOCK_WAIT_SECONDS):
                return get_response(request)
        request.tenant_id = tenant.pk  # type: ignore[attr-defined]
        token = _requested_tenant.set(tenant)
        try:
            with tenant_scope(tenant.pk), wait_limit(LOCK_WAIT_SECONDS, tenant=tenant.slug):
                response = get_response(request)
        finally:
            _requested_tenant.reset(token)
        response.setdefault("Cache-Control", "no-store")
        if response.status_code == HTTPStatus.SERVICE_UNAVAILABLE:
            response.setdefault("Retry-After", str(_RETRY_AFTER_SECONDS))
        return response

    return middleware


def requested_tenant() -> Tenant:
    """Returns the tenant that the current request's path names, or raises Http404."""
    tenant = _requested_tenant.get()
    if tenant is None:
        raise Http404
    return tenant


def console_url(name: str, /, *arguments: object, **query: object) -> str:
    """Returns the URL of a named route for the requested tenant.

    Keyword arguments become the query string. Empty ones are left out, and a date is written as its month.
    """
    path = reverse(name, args=[requested_tenant().slug, *arguments])
    params = {key: f"{value:%Y-%m}" if isinstance(value, date) else value for key, value in query.items() if value}
    return f"{path}?{urlencode(params)}" if params else path


def public_url(tenant: Tenant, name: str, *arguments: object) -> str:
    """Returns the absolute URL of a named route, for a mail.

    It comes from the settings, so that no request's Host header decides where a secret link leads.
    """
    return _base_url() + reverse(name, args=[tenant.slug, *arguments])


def _base_url() -> str:
    if settings.BASE_URL:
        return settings.BASE_URL
    address_file = settings.DATA_DIR / ADDRESS_FILE
    return address_file.read_text() if address_file.exists() else "http://127.0.0.1:8000"


def safe_next_url(request: HttpRequest) -> str:
    """Returns the URL in `?next=` if it is a page of this tenant's, or else "", so that no link leads elsewhere."""
    url = request.GET.get("next", "")
    return url if url.startswith(console_url("home")) and url_has_allowed_host_and_scheme(url, None) else ""


class MonthConverter:
    """The path converter `month`, between 2026-04 and that month's first day."""

    regex = "20[0-9]{2}-(?:0[1-9]|1[0-2])"

    def to_python(self, text: str) -> date:
        return date.fromisoformat(f"{text}-01")

    def to_url(self, month: date | str) -> str:
        return month if isinstance(month, str) else f"{month:%Y-%m}"


class CodeConverter:
    """The path converter `code`, for the IDs that `parse_code` accepts."""

    regex = "[A-Za-z0-9][A-Za-z0-9_.-]*"

    def to_python(self, text: str) -> str:
        return text

    to_url = to_python

"""Everything under /t/<slug>/ runs in that tenant's scope."""

import re
from collections.abc import Callable
from contextvars import ContextVar
from datetime import date
from urllib.parse import urlencode

from django.conf import settings
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme

from tenants.isolation.context import tenant_scope
from tenants.models import Tenant
from tenants.services.directory import SLUG_PATTERN, find_tenant

ADDRESS_FILE = "address"
"""In the data folder: where `bss serve` last listened."""
_TENANT_PATH = re.compile(f"/t/({SLUG_PATTERN})/")
_requested: ContextVar[Tenant | None] = ContextVar("requested_tenant", default=None)


def tenant_middleware(respond: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def middleware(request: HttpRequest) -> HttpResponse:
        found = _TENANT_PATH.match(request.path_info)
        if not found or not (tenant := find_tenant(found[1])):
            return respond(request)
        token, request.tenant_id = _requested.set(tenant), tenant.pk  # type: ignore[attr-defined]
        try:
            with tenant_scope(tenant.pk):
                response = respond(request)
        finally:
            _requested.reset(token)
        response.setdefault("Cache-Control", "no-store")
        return response

    return middleware


def requested_tenant() -> Tenant:
    tenant = _requested.get()
    if tenant is None:
        raise Http404
    return tenant


def console_url(name: str, /, *arguments: object, **query: object) -> str:
    """A page of the requested tenant's console."""
    path = reverse(name, args=[requested_tenant().slug, *arguments])
    given = {key: f"{value:%Y-%m}" if isinstance(value, date) else value for key, value in query.items() if value}
    return f"{path}?{urlencode(given)}" if given else path


def public_url(tenant: Tenant, name: str, *arguments: object) -> str:
    """For a mail. No request's Host header decides where a secret link leads."""
    served = settings.DATA_DIR / ADDRESS_FILE
    base = settings.BASE_URL or (served.read_text() if served.exists() else "http://127.0.0.1:8000")
    return base + reverse(name, args=[tenant.slug, *arguments])


def wanted_next(request: HttpRequest) -> str:
    """The page that `?next=` names, if it is one of this console's."""
    wanted = request.GET.get("next", "")
    return wanted if wanted.startswith(console_url("home")) and url_has_allowed_host_and_scheme(wanted, None) else ""


class MonthConverter:
    regex = "20[0-9]{2}-(?:0[1-9]|1[0-2])"

    def to_python(self, text: str) -> date:
        return date.fromisoformat(f"{text}-01")

    def to_url(self, month: date | str) -> str:
        return month if isinstance(month, str) else f"{month:%Y-%m}"


class CodeConverter:
    regex = "[A-Za-z0-9][A-Za-z0-9_.-]*"

    def to_python(self, text: str) -> str:
        return text

    to_url = to_python

"""Log lines that name their request and tenant, and hold no secret."""

import json
import logging
import re
import secrets
import time
from collections.abc import Callable
from contextvars import ContextVar
from datetime import UTC, datetime

from django.http import HttpRequest, HttpResponse

from tenants.isolation.context import scope_setting

logger = logging.getLogger("bssplatform.requests")
_request_id: ContextVar[str] = ContextVar("request_id", default="")
_SECRETS = re.compile(
    r"""(?<=://)[^/\s:@]*:[^/\s@]+(?=@)                # A URL's password
      | \b(?:bss|[sr]k|whsec)_[\w+/=]{16,}             # Keys
      | (?<=/)[\w.-]{40,}(?=/)                         # A token in a mailed link
      | (?<=DETAIL:\ \ ).*                             # The row that PostgreSQL quotes""",
    re.VERBOSE,
)


def redacted(text: str) -> str:
    return _SECRETS.sub("[hidden]", text)


class PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return redacted(super().format(record))


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # Django logs an error response once the middleware has returned, and passes the request.
        request = getattr(record, "request", None)
        scope = scope_setting()
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": redacted(record.getMessage()),
            "request_id": _request_id.get() or getattr(request, "id", None),
            "tenant_id": int(scope) if scope.isdigit() else getattr(request, "tenant_id", None),
            "error": redacted(self.formatException(record.exc_info)) if record.exc_info else None,
        }
        return json.dumps({name: value for name, value in line.items() if value}, ensure_ascii=False)


def request_log_middleware(respond: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """It logs the route and not the URL, which can hold a token or the name that someone searched for."""

    def middleware(request: HttpRequest) -> HttpResponse:
        given = request.headers.get("X-Request-ID", "")
        began = time.monotonic()
        request.id = name = given if re.fullmatch(r"[A-Za-z0-9-]{8,64}", given) else secrets.token_hex(8)  # type: ignore[attr-defined]
        token = _request_id.set(name)
        try:
            response = respond(request)
            route = request.resolver_match.route if request.resolver_match else "-"
            elapsed = time.monotonic() - began
            logger.info(
                "%s %s %s %.0f ms",
                request.method,
                route,
                response.status_code,
                elapsed * 1000,
                extra={"request": request},
            )
        finally:
            _request_id.reset(token)
        response["X-Request-ID"] = name
        return response

    return middleware

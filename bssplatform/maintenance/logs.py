"""Log formatters that hide secrets, and the middleware that logs each request under an ID."""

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
    """Returns the text with passwords, keys, link tokens and quoted database rows hidden."""
    return _SECRETS.sub("[hidden]", text)


class PlainFormatter(logging.Formatter):
    """Formats a record as text, with secrets hidden."""

    def format(self, record: logging.LogRecord) -> str:
        return redacted(super().format(record))


class JsonFormatter(logging.Formatter):
    """Formats a record as one line of JSON, with its request and tenant, and with secrets hidden."""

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


def _choose_request_id(request: HttpRequest) -> str:
    """Returns the ID that the proxy sent, if it is safe to log, or else a new one."""
    sent_id = request.headers.get("X-Request-ID", "")
    return sent_id if re.fullmatch(r"[A-Za-z0-9-]{8,64}", sent_id) else secrets.token_hex(8)


def request_log_middleware(
    get_response: Callable[[HttpRequest], HttpResponse],
) -> Callable[[HttpRequest], HttpResponse]:
    """Gives each request an ID, and logs its route, status and duration.

    It logs the route and not the URL, which can hold a token or the name that someone searched for.
    """

    def middleware(request: HttpRequest) -> HttpResponse:
        started_at = time.monotonic()
        request_id = _choose_request_id(request)
        request.id = request_id  # type: ignore[attr-defined]
        reset_token = _request_id.set(request_id)
        try:
            response = get_response(request)
            route = request.resolver_match.route if request.resolver_match else "-"
            elapsed_ms = (time.monotonic() - started_at) * 1000
            logger.info(
                "%s %s %s %.0f ms", request.method, route, response.status_code, elapsed_ms, extra={"request": request}
            )
        finally:
            _request_id.reset(reset_token)
        response["X-Request-ID"] = request_id
        return response

    return middleware

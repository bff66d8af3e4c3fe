"""Turns every failure of an API request into the same JSON error format."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

from django.core.exceptions import PermissionDenied, SuspiciousOperation
from django.http import Http404, HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions

from common.errors import Refused, Unavailable

logger = logging.getLogger(__name__)

ERROR_CODES = {
    400: "invalid",
    401: "unauthenticated",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    409: "key_reused",
    415: "unsupported_media_type",
    422: "refused",
    429: "rate_limited",
    500: "server_error",
    503: "unavailable",
}


def error_response(status: int, message: str, fields: Mapping[str, str] | None = None) -> JsonResponse:
    """Returns an error response. `fields` has the message for each field at fault."""
    error = {"code": ERROR_CODES.get(status, "invalid"), "message": message, "fields": fields or {}}
    return JsonResponse({"error": error}, status=status, json_dumps_params={"ensure_ascii": False})


def _flatten_errors(detail: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    """Yields each message of DRF's nested errors with its field's dotted path, such as `options.numbers.0.source`."""
    if isinstance(detail, str):
        yield ".".join(path), detail
    elif isinstance(detail, dict):
        for name, nested in detail.items():
            nested_path = path if name == "non_field_errors" else (*path, str(name))
            yield from _flatten_errors(nested, nested_path)
    else:
        for index, nested in enumerate(detail):
            nested_path = path if isinstance(nested, str) else (*path, str(index))
            yield from _flatten_errors(nested, nested_path)


def _validation_response(error: exceptions.ValidationError) -> JsonResponse:
    messages = dict(_flatten_errors(error.detail))
    lines = [f"{field}: {message}" if field else message for field, message in messages.items()]
    field_messages = {field: message for field, message in messages.items() if field}
    return error_response(400, "\n".join(lines), field_messages)


def exception_response(error: Exception) -> JsonResponse:
    """Returns the error response for an exception. An unexpected one is logged, and its text is not sent."""
    if isinstance(error, Unavailable):
        return error_response(503, str(error))
    if isinstance(error, Refused):
        return error_response(422, str(error), {error.field: str(error)} if error.field else None)
    if isinstance(error, exceptions.ValidationError):
        return _validation_response(error)
    if isinstance(error, exceptions.APIException):
        response = error_response(error.status_code, str(error.detail))
        if isinstance(error, exceptions.Throttled):
            response["Retry-After"] = str(error.wait)  # type: ignore[attr-defined]
        elif isinstance(error, exceptions.AuthenticationFailed):
            response["WWW-Authenticate"] = "Bearer"
        return response
    if isinstance(error, Http404):
        return error_response(404, "URL の示すものが見つかりません。")
    if isinstance(error, PermissionDenied):
        return error_response(403, str(error))
    if isinstance(error, SuspiciousOperation):
        return error_response(400, "リクエストが大きすぎるか、形式が正しくありません。")
    logger.error("An API call failed.", exc_info=error)
    return error_response(500, "予期しないエラーで中止しました。原因はサーバーのログにあります。")


@csrf_exempt
def no_such_path(request: HttpRequest, slug: str) -> JsonResponse:
    """Answers an unknown path under the API with a JSON 404 instead of the HTML page."""
    return error_response(404, "この URL はありません。パスは / で終わります。一覧は schema/ にあります。")

"""The one error format."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

from django.core.exceptions import PermissionDenied, SuspiciousOperation
from django.http import Http404, HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions

from common.errors import Refused, Unavailable

logger = logging.getLogger(__name__)

CODES = {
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
    error = {"code": CODES.get(status, "invalid"), "message": message, "fields": fields or {}}
    return JsonResponse({"error": error}, status=status, json_dumps_params={"ensure_ascii": False})


def _causes(detail: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    if isinstance(detail, str):
        yield ".".join(path), detail
    elif isinstance(detail, dict):
        for name, inner in detail.items():
            yield from _causes(inner, path if name == "non_field_errors" else (*path, str(name)))
    else:
        for index, inner in enumerate(detail):
            yield from _causes(inner, path if isinstance(inner, str) else (*path, str(index)))


def exception_response(error: Exception) -> JsonResponse:
    if isinstance(error, Unavailable):
        return error_response(503, str(error))
    if isinstance(error, Refused):
        return error_response(422, str(error), {error.field: str(error)} if error.field else None)
    if isinstance(error, exceptions.ValidationError):
        causes = dict(_causes(error.detail))
        message = "\n".join(f"{name}: {cause}" if name else cause for name, cause in causes.items())
        return error_response(400, message, {name: cause for name, cause in causes.items() if name})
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
    return error_response(404, "この URL はありません。パスは / で終わります。一覧は schema/ にあります。")

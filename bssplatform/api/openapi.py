"""The OpenAPI document, and the page that shows it."""

import functools
import re
from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, OpenApiResponse, extend_schema

from bssplatform.api import idempotency
from bssplatform.api.authentication import BearerAuthentication
from bssplatform.api.endpoints import Operation
from bssplatform.api.errors import CODES
from bssplatform.api.inputs import INPUT_NAMES, MONTH_SCHEMA
from bssplatform.api.outputs import ERROR
from tenants.console.routing import CodeConverter, console_url, requested_tenant
from tenants.permissions import Permission

_PATH_TYPES: dict[str, Any] = {
    "code": {"type": "string", "pattern": f"^{CodeConverter.regex}$"},
    "int": {"type": "integer", "minimum": 0},
    "month": MONTH_SCHEMA,
}
_ONLY_ON_WRITES = (409, 415)


class _BearerScheme(OpenApiAuthenticationExtension):
    target_class = BearerAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


def _needs(operation: Operation) -> str:
    if set(operation.permissions) == set(Permission):
        return "Any permission lets it in."
    return "Permission: " + " or ".join(f"`{each}`" for each in operation.permissions) + "."


def documented(operation: Operation, handler: Callable[..., Any]) -> Callable[..., Any]:
    writes = operation.method != "GET"
    (summary, _, details) = operation.description.partition("\n\n")
    parameters: list[Any] = [
        OpenApiParameter(name, _PATH_TYPES[kind], "path") for kind, name in re.findall(r"<(\w+):(\w+)>", operation.path)
    ]
    parameters += [operation.query] if operation.query else []
    if writes:
        repeat = "A repeat under the same key, within 24 hours, gets the first answer and changes nothing."
        parameters.append(
            OpenApiParameter(idempotency.HEADER, str, "header", pattern=idempotency.KEY_PATTERN, description=repeat)
        )
    responses: dict[Any, Any] = {
        status: OpenApiResponse(ERROR, description=f"`{code}`")
        for status, code in CODES.items()
        if status != 405 and (writes or status not in _ONLY_ON_WRITES)
    }
    if isinstance(operation.gives, str):
        content = OpenApiTypes.OBJECT if operation.gives.endswith("yaml") else OpenApiTypes.BINARY
        responses[operation.status, operation.gives] = OpenApiResponse(content, description="The file.")
    else:
        responses[operation.status] = OpenApiResponse(operation.gives, description="Done.")
    return extend_schema(
        operation_id=operation.run.__name__,
        summary=summary,
        description=f"{details}\n\n{_needs(operation)}".strip(),
        tags=[operation.run.__module__.rpartition(".")[2]],
        parameters=parameters,
        request=operation.takes,
        responses=responses,
    )(handler)


@functools.cache
def document() -> dict[str, Any]:
    """The same for every tenant. Its paths start after /api/v1."""
    from bssplatform.api.urls import operation_patterns

    schema: dict[str, Any] = SchemaGenerator(patterns=operation_patterns).get_schema(public=True)
    for name, component in schema["components"]["schemas"].items():
        if name in INPUT_NAMES:
            component["additionalProperties"] = False
    return schema


@require_safe
def schema_view(request: HttpRequest, slug: str) -> JsonResponse:
    servers = [{"url": console_url("api_schema").removesuffix("/schema/")}]
    return JsonResponse(document() | {"servers": servers}, json_dumps_params={"ensure_ascii": False, "indent": 1})


@require_safe
def reference_page(request: HttpRequest, slug: str) -> HttpResponse:
    requested_tenant()
    return render(request, "api/reference.html")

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
from bssplatform.api.errors import ERROR_CODES
from bssplatform.api.inputs import INPUT_SERIALIZER_NAMES, MONTH_SCHEMA
from bssplatform.api.outputs import ERROR
from tenants.console.routing import CodeConverter, console_url, requested_tenant
from tenants.permissions import Permission

_PATH_TYPES: dict[str, Any] = {
    "code": {"type": "string", "pattern": f"^{CodeConverter.regex}$"},
    "int": {"type": "integer", "minimum": 0},
    "month": MONTH_SCHEMA,
}
_WRITE_ONLY_STATUSES = (409, 415)
_METHOD_NOT_ALLOWED = 405


class _BearerScheme(OpenApiAuthenticationExtension):
    target_class = BearerAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


def _permission_note(operation: Operation) -> str:
    if set(operation.permissions) == set(Permission):
        return "Any permission lets it in."
    return "Permission: " + " or ".join(f"`{permission}`" for permission in operation.permissions) + "."


def _parameters(operation: Operation) -> list[Any]:
    parameters: list[Any] = [
        OpenApiParameter(name, _PATH_TYPES[converter], "path")
        for converter, name in re.findall(r"<(\w+):(\w+)>", operation.path)
    ]
    if operation.query:
        parameters.append(operation.query)
    if operation.method != "GET":
        note = "A repeat under the same key, within 24 hours, gets the first answer and changes nothing."
        parameters.append(
            OpenApiParameter(idempotency.HEADER, str, "header", pattern=idempotency.KEY_PATTERN, description=note)
        )
    return parameters


def _responses(operation: Operation) -> dict[Any, OpenApiResponse]:
    is_write = operation.method != "GET"
    responses: dict[Any, OpenApiResponse] = {
        status: OpenApiResponse(ERROR, description=f"`{code}`")
        for status, code in ERROR_CODES.items()
        if status != _METHOD_NOT_ALLOWED and (is_write or status not in _WRITE_ONLY_STATUSES)
    }
    if isinstance(operation.gives, str):
        content = OpenApiTypes.OBJECT if operation.gives.endswith("yaml") else OpenApiTypes.BINARY
        responses[operation.status, operation.gives] = OpenApiResponse(content, description="The file.")
    else:
        responses[operation.status] = OpenApiResponse(operation.gives, description="Done.")
    return responses


def attach_schema(operation: Operation, handler: Callable[..., Any]) -> Callable[..., Any]:
    """Returns the view method, annotated with the operation's entry in the OpenAPI document."""
    summary, _, details = operation.description.partition("\n\n")
    module_name = operation.run.__module__.rpartition(".")[2]
    annotate = extend_schema(
        operation_id=operation.run.__name__,
        summary=summary,
        description=f"{details}\n\n{_permission_note(operation)}".strip(),
        tags=[module_name],
        parameters=_parameters(operation),
        request=operation.takes,
        responses=_responses(operation),
    )
    return annotate(handler)


@functools.cache
def document() -> dict[str, Any]:
    """Returns the OpenAPI document, which is the same for every tenant. Its paths start after /api/v1."""
    from bssplatform.api.urls import operation_patterns

    schema: dict[str, Any] = SchemaGenerator(patterns=operation_patterns).get_schema(public=True)
    for name, component in schema["components"]["schemas"].items():
        if name in INPUT_SERIALIZER_NAMES:
            component["additionalProperties"] = False
    return schema


@require_safe
def schema_view(request: HttpRequest, slug: str) -> JsonResponse:
    """Serves the OpenAPI document, with this tenant's API as its server."""
    servers = [{"url": console_url("api_schema").removesuffix("/schema/")}]
    return JsonResponse(document() | {"servers": servers}, json_dumps_params={"ensure_ascii": False, "indent": 1})


@require_safe
def reference_page(request: HttpRequest, slug: str) -> HttpResponse:
    """Serves the API's reference for people to browse."""
    requested_tenant()  # Raises a 404 for an unknown tenant.
    return render(request, "api/reference.html")

"""The `@endpoint` decorator, and the view that serves what it declares.

One declaration gives an operation its route, its permission check and its part of the OpenAPI document.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from django.http import HttpResponse, HttpResponseBase, JsonResponse
from rest_framework.fields import FileField
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import MultiPartParser
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.views import APIView

from bssplatform.api import idempotency
from bssplatform.api.authentication import BearerAuthentication, TokenThrottle
from bssplatform.api.errors import exception_response
from bssplatform.api.inputs import SerializerClass, StrictJsonParser, input_serializer
from bssplatform.api.models import ApiToken
from bssplatform.api.tokens.services import actor_of_token
from common.deprecation import keep_old_names
from tenants.console.routing import requested_tenant
from tenants.permissions import Actor, Permission

Handler = TypeVar("Handler", bound=Callable[..., Any])
_NO_FIELDS = input_serializer("Nothing")


@dataclass(frozen=True)
class ApiRequest:
    """What an endpoint function receives: who is calling, and the validated input."""

    actor: Actor
    request: Request
    values: dict[str, Any]
    """The validated body and query parameters. A field that was not sent is absent."""


@dataclass(frozen=True)
class Operation:
    """One method on one path, as `@endpoint` declared it."""

    method: str
    path: str
    permissions: Sequence[Permission]
    """Any one of them admits the request. The service that it calls checks again."""
    run: Callable[..., Any]
    takes: SerializerClass | None
    query: SerializerClass | None
    gives: SerializerClass | str | None
    """The response's serializer, the media type of a file, or None for an empty response."""
    status: int

    @property
    def description(self) -> str:
        """The endpoint function's docstring."""
        return inspect.getdoc(self.run) or ""

    @property
    def takes_a_file(self) -> bool:
        """Whether the body has a file, and so is multipart instead of JSON."""
        if self.takes is None:
            return False
        return any(isinstance(field, FileField) for field in self.takes._declared_fields.values())


OPERATIONS: list[Operation] = []


def endpoint(
    route: str,
    *permissions: Permission,
    takes: SerializerClass | None = None,
    query: SerializerClass | None = None,
    gives: SerializerClass | str | None = None,
    status: int = 200,
) -> Callable[[Handler], Handler]:
    """Registers a function as the API operation at `route`, such as "GET customers/<code:code>/".

    The function takes an `ApiRequest` and the path's values. In the OpenAPI document, its name is the operation ID,
    its module's name the tag, and its docstring the summary and description.

    `takes` validates the body and `query` the query string. `gives` serializes the result, or is the media type of
    the file response that the function returns. Without `gives`, the response is an empty 204.
    """
    method, path = route.split()

    def register(run: Handler) -> Handler:
        OPERATIONS.append(Operation(method, path, permissions, run, takes, query, gives, status if gives else 204))
        return run

    return register


class _AlwaysJson(DefaultContentNegotiation):
    def select_renderer(self, request: Request, renderers: Any, format_suffix: str | None = None) -> tuple[Any, str]:
        return renderers[0], renderers[0].media_type


def _validate(serializer_class: SerializerClass | None, data: Any) -> dict[str, Any]:
    """Returns the validated values. An operation that declares no fields refuses any that are sent."""
    serializer = (serializer_class or _NO_FIELDS)(data=data)
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


def _run_operation(operation: Operation, actor: Actor, request: Request, path_values: dict[str, Any]) -> Any:
    """Validates the input, calls the endpoint function and returns the response."""
    values = _validate(operation.query, request.query_params)
    if operation.method != "GET":
        values |= _validate(operation.takes, request.data)
    result = operation.run(ApiRequest(actor, request, values), **path_values)
    if operation.gives is None:
        return HttpResponse(status=204)
    if isinstance(operation.gives, str):
        return result
    body = operation.gives(result).data
    return JsonResponse(body, status=operation.status, json_dumps_params={"ensure_ascii": False})


class OperationView(APIView):
    """The base of the view that `urls` builds for each path."""

    authentication_classes = [BearerAuthentication]
    permission_classes = []
    throttle_classes = [TokenThrottle]
    renderer_classes = [JSONRenderer]
    content_negotiation_class = _AlwaysJson
    metadata_class = None
    operations: Mapping[str, Operation] = {}

    def get_parsers(self) -> list[Any]:
        method = getattr(self.request, "method", "")  # The schema generator has no request yet.
        operation = self.operations.get(method)
        if operation and operation.takes_a_file:
            return [MultiPartParser()]
        return [StrictJsonParser()]

    def handle_exception(self, exc: Exception) -> Any:
        return exception_response(exc)

    def serve(self, operation: Operation, request: Request, path_values: dict[str, Any]) -> HttpResponseBase:
        """Checks the token's permissions and runs the operation. A write runs once for each Idempotency-Key."""
        token = request.auth
        assert isinstance(token, ApiToken)
        actor = actor_of_token(requested_tenant(), token)
        # Checked first, so that a token that has lost the permission is not given a stored reply.
        actor.require_any(operation.permissions)
        respond = partial(_run_operation, operation, actor, request, path_values)
        if operation.method == "GET":
            return respond()
        return idempotency.run_once(request, token, respond)


def build_handler(operation: Operation) -> Callable[..., HttpResponseBase]:
    """Returns the view method, such as `get` or `post`, that serves an operation."""

    def handle(view: OperationView, request: Request, slug: str, **path_values: Any) -> HttpResponseBase:
        return view.serve(operation, request, path_values)

    return handle


keep_old_names(__name__, {"Call": "bssplatform.api.endpoints.ApiRequest"})

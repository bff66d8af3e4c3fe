"""One declaration yields an operation's view, its permission check and its part of the OpenAPI document."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from django.http import HttpResponse, HttpResponseBase, JsonResponse
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import MultiPartParser
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.views import APIView

from bssplatform.api import idempotency
from bssplatform.api.authentication import BearerAuthentication, TokenThrottle
from bssplatform.api.errors import exception_response
from bssplatform.api.inputs import SerializerClass, StrictJsonParser, Upload, input_serializer
from bssplatform.api.models import ApiToken
from bssplatform.api.tokens.services import actor_of_token
from common.deprecation import keep_old_names
from tenants.console.routing import requested_tenant
from tenants.permissions import Actor, Permission

Handler = TypeVar("Handler", bound=Callable[..., Any])
_NOTHING = input_serializer("Nothing")


@dataclass(frozen=True)
class ApiRequest:
    actor: Actor
    request: Request
    values: dict[str, Any]
    """The body's and the query's. What was not sent is absent."""


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    permissions: Sequence[Permission]
    """Any one of them lets the call in. The operation behind it checks again."""
    run: Callable[..., Any]
    takes: SerializerClass | None
    query: SerializerClass | None
    gives: SerializerClass | str | None
    """A string is the media type of a file."""
    status: int

    @property
    def description(self) -> str:
        return inspect.getdoc(self.run) or ""

    @property
    def takes_a_file(self) -> bool:
        return bool(self.takes and any(isinstance(field, Upload) for field in self.takes._declared_fields.values()))


OPERATIONS: list[Operation] = []


def endpoint(
    route: str,
    *permissions: Permission,
    takes: SerializerClass | None = None,
    query: SerializerClass | None = None,
    gives: SerializerClass | str | None = None,
    status: int = 200,
) -> Callable[[Handler], Handler]:
    """The function takes a `Call` and the path's values. Its name is the operation's ID, and its docstring the text."""
    method, path = route.split()

    def register(run: Handler) -> Handler:
        OPERATIONS.append(Operation(method, path, permissions, run, takes, query, gives, status if gives else 204))
        return run

    return register


class _AlwaysJson(DefaultContentNegotiation):
    def select_renderer(self, request: Request, renderers: Any, format_suffix: str | None = None) -> tuple[Any, str]:
        return renderers[0], renderers[0].media_type


def _checked(shape: SerializerClass | None, data: Any) -> dict[str, Any]:
    given = (shape or _NOTHING)(data=data)
    given.is_valid(raise_exception=True)
    return dict(given.validated_data)


class OperationView(APIView):
    authentication_classes = [BearerAuthentication]
    permission_classes = []
    throttle_classes = [TokenThrottle]
    renderer_classes = [JSONRenderer]
    content_negotiation_class = _AlwaysJson
    metadata_class = None
    operations: Mapping[str, Operation] = {}

    def get_parsers(self) -> list[Any]:
        operation = self.operations.get(getattr(self.request, "method", ""))  # The schema generator has no request yet.
        return [MultiPartParser() if operation and operation.takes_a_file else StrictJsonParser()]

    def handle_exception(self, exc: Exception) -> Any:
        return exception_response(exc)

    def serve(self, operation: Operation, request: Request, arguments: dict[str, Any]) -> HttpResponseBase:
        token = request.auth
        assert isinstance(token, ApiToken)
        actor = actor_of_token(requested_tenant(), token)
        actor.require_any(operation.permissions)

        def answer() -> Any:
            values = _checked(operation.query, request.query_params)
            values |= {} if operation.method == "GET" else _checked(operation.takes, request.data)
            result = operation.run(ApiRequest(actor, request, values), **arguments)
            if operation.gives is None:
                return HttpResponse(status=204)
            if isinstance(operation.gives, str):
                return result
            shown = operation.gives(result).data
            return JsonResponse(shown, status=operation.status, json_dumps_params={"ensure_ascii": False})

        return answer() if operation.method == "GET" else idempotency.run_once(request, token, answer)


def handler_of(operation: Operation) -> Callable[..., HttpResponseBase]:
    def handle(view: OperationView, request: Request, slug: str, **arguments: Any) -> HttpResponseBase:
        return view.serve(operation, request, arguments)

    return handle


keep_old_names(__name__, {"Call": "bssplatform.api.endpoints.ApiRequest"})

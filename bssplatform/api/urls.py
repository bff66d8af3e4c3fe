"""The API's routes: one for each path that an `@endpoint` declares, and the OpenAPI document."""

from typing import Any

from django.urls import URLPattern, path, re_path

import bssplatform.api.resources  # noqa: F401
from bssplatform.api import errors, openapi
from bssplatform.api.endpoints import OPERATIONS, OperationView, build_handler


def _build_pattern(route: str) -> URLPattern:
    """Returns the URL pattern of a view with every operation on the route. It is named after the first of them."""
    operations = {operation.method: operation for operation in OPERATIONS if operation.path == route}
    handlers = {
        method.lower(): openapi.attach_schema(operation, build_handler(operation))
        for method, operation in operations.items()
    }
    view: Any = type("View", (OperationView,), {"operations": operations, **handlers})
    first_operation = next(iter(operations.values()))
    return path(route, view.as_view(), name=f"api_{first_operation.run.__name__}")


_routes = dict.fromkeys(operation.path for operation in OPERATIONS)
operation_patterns = [_build_pattern(route) for route in _routes]
urlpatterns = [
    *operation_patterns,
    path("schema/", openapi.schema_view, name="api_schema"),
    path("", openapi.reference_page, name="api_reference"),
    re_path("", errors.no_such_path, name="api_nothing"),
]

from typing import Any

from django.urls import URLPattern, path, re_path

import bssplatform.api.resources  # noqa: F401
from bssplatform.api import errors, openapi
from bssplatform.api.endpoints import OPERATIONS, OperationView, handler_of


def _pattern(route: str) -> URLPattern:
    operations = {operation.method: operation for operation in OPERATIONS if operation.path == route}
    handlers = {method.lower(): openapi.documented(each, handler_of(each)) for method, each in operations.items()}
    view: Any = type("View", (OperationView,), {"operations": operations, **handlers})
    return path(route, view.as_view(), name=f"api_{next(iter(operations.values())).run.__name__}")


operation_patterns = [_pattern(route) for route in dict.fromkeys(operation.path for operation in OPERATIONS)]
urlpatterns = [
    *operation_patterns,
    path("schema/", openapi.schema_view, name="api_schema"),
    path("", openapi.reference_page, name="api_reference"),
    re_path("", errors.no_such_path, name="api_nothing"),
]

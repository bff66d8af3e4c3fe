"""Cursor pagination and filtering for the API's lists, which have the same rows and filters as the console's."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from django.db.models import Model, QuerySet
from rest_framework.exceptions import NotFound, ValidationError
from rest_framework.pagination import CursorPagination
from rest_framework.request import Request

from bssplatform.api import inputs, outputs
from bssplatform.api.endpoints import ApiRequest
from bssplatform.api.inputs import SerializerClass, input_serializer
from bssplatform.api.outputs import output_serializer
from tenants.listings import TenantListing


class _CursorPagination(CursorPagination):
    ordering = "id"
    page_size = 100
    max_page_size = 500
    page_size_query_param = "limit"

    def decode_cursor(self, request: Request) -> Any:
        try:
            cursor = super().decode_cursor(request)
            if cursor and cursor.position is not None:
                int(cursor.position)  # A position that is not an ID would fail later, in the query.
        except (NotFound, ValueError):
            raise ValidationError({"cursor": "前の応答の next を、そのまま使ってください。"}) from None
        return cursor


def list_query(name: str, **filters: Any) -> SerializerClass:
    """Returns the serializer of a list's query string: its filters, `cursor` and `limit`."""
    return input_serializer(
        f"{name}Query",
        cursor=inputs.parsed_text(str, "From `next` or `previous`."),
        limit=inputs.integer(1, _CursorPagination.max_page_size, "100 by default."),
        **filters,
    )


def search_field(searched: str) -> inputs.InputField:
    """Returns a list's `q` filter. `searched` says, for its description, what it looks in."""
    return inputs.text(200, f"Words to find in {searched}, in any width or kana.")


def page_serializer(row_serializer: SerializerClass) -> SerializerClass:
    """Returns the serializer of what `paginate` returns."""
    link_help = "A URL, or null at the end."
    return output_serializer(
        f"{row_serializer.__name__}Page",
        results=row_serializer(many=True),
        next=outputs.text(link_help, null=True),
        previous=outputs.text(link_help, null=True),
    )


def paginate(
    request: ApiRequest, rows: QuerySet[Any], prepare: Callable[[Sequence[Any]], None] | None = None
) -> dict[str, Any]:
    """Returns the requested page of the rows, after passing its rows to `prepare`.

    They are in the order of creation, so a row that is added between two requests moves no other.
    """
    paginator = _CursorPagination()
    page: list[Any] = paginator.paginate_queryset(rows, request.request) or []
    if prepare:
        prepare(page)
    return {"results": page, "next": paginator.get_next_link(), "previous": paginator.get_previous_link()}


def filter_listing(request: ApiRequest, listing: type[TenantListing], **overrides: Any) -> QuerySet[Any]:
    """Returns a console list's rows, filtered by the request's query parameters and `overrides`."""
    filters = {name: _as_form_value(name, value) for name, value in request.values.items()}
    return listing(request.actor).filtered(filters | overrides)


def _as_form_value(name: str, value: Any) -> Any:
    """Turns a validated value back into what the list's filter form would be sent."""
    if isinstance(value, date):
        return f"{value:%Y-%m}" if name == "month" else value.isoformat()
    if isinstance(value, Model):
        return value.pk
    return value

"""Lists, a page at a time. They have the rows and filters of the console's."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from django.db.models import Model, QuerySet
from rest_framework.exceptions import NotFound, ValidationError
from rest_framework.pagination import CursorPagination
from rest_framework.request import Request

from bssplatform.api import outputs as out
from bssplatform.api.endpoints import ApiRequest
from bssplatform.api.inputs import SerializerClass, Text, input_serializer, whole, words
from tenants.listings import TenantListing


class _Pages(CursorPagination):
    ordering = "id"
    page_size = 100
    max_page_size = 500
    page_size_query_param = "limit"

    def decode_cursor(self, request: Request) -> Any:
        try:
            cursor = super().decode_cursor(request)
            if cursor and cursor.position is not None:
                int(cursor.position)
        except (NotFound, ValueError):
            raise ValidationError({"cursor": "前の応答の next を、そのまま使ってください。"}) from None
        return cursor


def list_query(name: str, **filters: Any) -> SerializerClass:
    cursor = Text(str, "From `next` or `previous`.")
    return input_serializer(
        f"{name}Query", cursor=cursor, limit=whole(1, _Pages.max_page_size, "100 by default."), **filters
    )


def search(help_text: str) -> Text:
    return words(200, f"Words to find in {help_text}, in any width or kana.")


def page_of(shape: SerializerClass) -> SerializerClass:
    link = "A URL, or null at the end."
    fields = {"results": shape(many=True), "next": out.text(link, null=True), "previous": out.text(link, null=True)}
    return out.output_serializer(f"{shape.__name__}Page", **fields)


def paged(
    call: ApiRequest, rows: QuerySet[Any], prepare: Callable[[Sequence[Any]], None] | None = None
) -> dict[str, Any]:
    """In the order of creation, so that a row added meanwhile moves no other."""
    batch: list[Any] = (pages := _Pages()).paginate_queryset(rows, call.request) or []
    if prepare:
        prepare(batch)
    return {"results": batch, "next": pages.get_next_link(), "previous": pages.get_previous_link()}


def filtered(call: ApiRequest, listing: type[TenantListing], **overrides: Any) -> QuerySet[Any]:
    def as_typed(name: str, value: Any) -> Any:
        if isinstance(value, date):
            return f"{value:%Y-%m}" if name == "month" else value.isoformat()
        return value.pk if isinstance(value, Model) else value

    return listing(call.actor).filtered(
        {name: as_typed(name, value) for name, value in call.values.items()} | overrides
    )

"""Formats many invoice lines for a file. Most lines of a month say the same as many others, and are formatted once."""

import functools
import json
from collections.abc import Callable, Iterator
from typing import Any

from django.db.models import QuerySet, TextField
from django.db.models.functions import Cast

from billing.invoices.models import InvoiceLine

_LINES_PER_FETCH = 2000
_TEXTS_REMEMBERED = 10_000
_PLACE_FIELDS = ("id", "tenant_id", "invoice_id", "customer_id", "contract_id", "key", "part", "first_billing")
"""The fields that say whose line it is, and which of theirs. The others are its content."""
_CONTENT_FIELDS = [
    field.attname for field in InvoiceLine._meta.fields if field.attname not in (*_PLACE_FIELDS, "facts")
]


class LineFormatter:
    """Formats the content of lines with a function, whose results it remembers.

    The function gets a line that has none of the `_PLACE_FIELDS`.
    """

    def __init__(self, format_line: Callable[[InvoiceLine], str]) -> None:
        self._format_line = format_line
        self._format_content = functools.lru_cache(_TEXTS_REMEMBERED)(self._format)

    def read(self, lines: QuerySet[InvoiceLine], *fields: Any) -> Iterator[tuple[tuple[Any, ...], str]]:
        """Yields each line's values of `fields`, which are names or expressions, and the text of its content."""
        rows = lines.values_list(*fields, Cast("facts", TextField()), *_CONTENT_FIELDS)
        count = len(fields)
        for row in rows.iterator(chunk_size=_LINES_PER_FETCH):
            yield row[:count], self._format_content(*row[count:])

    def _format(self, facts: str, *content: object) -> str:
        values = dict(zip(_CONTENT_FIELDS, content, strict=True))
        return self._format_line(InvoiceLine(facts=json.loads(facts), **values))

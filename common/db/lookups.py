"""Query lookups that stay fast on thousands of IDs and on text searches through large tables."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from django.db import connection
from django.db.models import F, Func, Lookup, QuerySet, TextField, Value
from django.db.models.functions import Cast


@dataclass(frozen=True)
class IdArray:
    """IDs as a PostgreSQL array literal. Django would walk through a list each time that it handles the query."""

    text: str

    @classmethod
    def of(cls, ids: Iterable[int]) -> Self:
        """Builds the literal from integers."""
        return cls("{" + ",".join(map(str, map(int, ids))) + "}")


def read_ids(ids: QuerySet[Any, Any], *, limit: int) -> tuple[IdArray, int]:
    """Runs a query for IDs, and returns at most `limit` of them as one array, with their number."""
    query, params = ids[:limit].query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT cardinality(found), found::text FROM (SELECT ARRAY({query}) OFFSET 0) one(found)", params
        )
        count, text = cursor.fetchone()
    return IdArray(text), count


def text_for(field: str, values: Mapping[int, object]) -> Func:
    """Returns an expression for the value, as text, that `values` has for a row's `field`.

    With it, one UPDATE gives each row its own value, and has no join that the planner could get wrong.
    """
    mapping = Func(Value(json.dumps(values)), template="%(expressions)s::jsonb")
    key = Cast(F(field), TextField())
    return Func(mapping, key, template="(%(expressions)s)", arg_joiner=" ->> ", output_field=TextField())


class AnyOf(Lookup):
    """The lookup `id__any=ids`. It matches as `in` does, but `in` prepares each value and is slow on thousands."""

    lookup_name = "any"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, params = self.process_lhs(compiler, connection)
        ids = self.rhs if isinstance(self.rhs, IdArray) else IdArray.of(self.rhs)
        return f"{column} = ANY(%s::bigint[])", (*params, ids.text)


class AnyText(Lookup):
    """The lookup `code__any=texts`, which is to text what `AnyOf` is to IDs."""

    lookup_name = "any"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, params = self.process_lhs(compiler, connection)
        # PostgreSQL's text cannot hold NUL, so a value with one matches nothing.
        texts = [text for text in self.rhs if "\0" not in text]
        return f"{column} = ANY(%s::text[])", (*params, texts)


class Contains(Lookup):
    """The lookup `text__holds=word`. It matches as `contains` does, but strpos skips ahead where LIKE cannot."""

    lookup_name = "holds"
    template = "sign(strpos({}, {})) = 1"

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, column_params = self.process_lhs(compiler, connection)
        word, word_params = self.process_rhs(compiler, connection)
        return self.template.format(column, word), (*column_params, *word_params)


class ContainsCommonText(Contains):
    """The lookup `text__often_holds=word`, for a word that many rows contain.

    Only the planner's estimate differs: it expects few rows to pass an equality, and a third of them to pass `> 0`.
    """

    lookup_name = "often_holds"
    template = "strpos({}, {}) > 0"

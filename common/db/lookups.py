from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from django.db import connection
from django.db.models import Lookup, QuerySet


@dataclass(frozen=True)
class IdArray:
    """IDs as the database writes them. Django would walk through a list each time that it handles the query."""

    text: str

    @classmethod
    def of(cls, ids: Iterable[int]) -> Self:
        return cls("{" + ",".join(map(str, map(int, ids))) + "}")


def read_ids(ids: QuerySet[Any, Any], *, fewer_than: int) -> IdArray | None:
    """None if there are more."""
    query, params = ids[:fewer_than].query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT cardinality(found), found::text FROM (SELECT ARRAY({query}) OFFSET 0) one(found)", params
        )
        count, text = cursor.fetchone()
    return IdArray(text) if count < fewer_than else None


class AnyOf(Lookup):
    """`id__any=ids`: like `in`, which prepares each value by itself and so takes far longer on thousands of IDs."""

    lookup_name = "any"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, params = self.process_lhs(compiler, connection)
        ids = self.rhs if isinstance(self.rhs, IdArray) else IdArray.of(self.rhs)
        return f"{column} = ANY(%s::bigint[])", (*params, ids.text)


class Contains(Lookup):
    """`text__holds=word`: like `contains`, whose LIKE tries every character where strpos skips ahead."""

    lookup_name = "holds"
    template = "sign(strpos({}, {})) = 1"

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        (column, params) = self.process_lhs(compiler, connection)
        (word, more) = self.process_rhs(compiler, connection)
        return self.template.format(column, word), (*params, *more)


class ContainsCommonText(Contains):
    """The planner expects few rows of an equality, and a third of them of `> 0`."""

    lookup_name = "often_holds"
    template = "strpos({}, {}) > 0"

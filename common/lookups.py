from typing import Any

from django.db.models import Lookup


class AnyOf(Lookup):
    """`id__any=ids`: like `in`, which prepares each value by itself and so takes far longer on thousands of IDs."""

    lookup_name = "any"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, params = self.process_lhs(compiler, connection)
        return f"{column} = ANY(%s::bigint[])", (*params, "{" + ",".join(map(str, map(int, self.rhs))) + "}")


class Holds(Lookup):
    """`text__holds=word`: like `contains`, whose LIKE tries every character where strpos skips ahead."""

    lookup_name = "holds"

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        (column, params), (word, more) = self.process_lhs(compiler, connection), self.process_rhs(compiler, connection)
        # The planner expects few rows of an equality, and a third of them of `> 0`.
        return f"sign(strpos({column}, {word})) = 1", (*params, *more)

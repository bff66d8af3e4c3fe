from typing import Any

from django.db.models import Lookup


class AnyOf(Lookup):
    """`id__any=ids`: like `in`, which prepares each value by itself and so takes far longer on thousands of IDs."""

    lookup_name = "any"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        column, params = self.process_lhs(compiler, connection)
        return f"{column} = ANY(%s::bigint[])", (*params, "{" + ",".join(map(str, map(int, self.rhs))) + "}")

"""Pages of a list that may have millions of rows."""

from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.utils.functional import cached_property
from django_tables2.rows import BoundRows


class LongListPaginator(Paginator):
    """Counts only `ahead` rows from the wanted page, as counting everything is what makes a long list slow."""

    def __init__(self, table_rows: BoundRows, per_page: int, *, rows: object, page: str, ahead: int | None) -> None:
        super().__init__(table_rows, per_page)
        before = per_page * (int(page) - 1) if page.isdecimal() and len(page) < 10 and int(page) else 0
        self._rows = rows
        self._most = ahead and before + ahead

    @cached_property
    def count(self) -> int:
        if self._most and isinstance(self._rows, QuerySet):
            return self._rows.order_by()[: self._most].count()
        return len(self.object_list)

    @property
    def has_uncounted(self) -> bool:
        return self.count == self._most

    @property
    def count_text(self) -> str:
        return f"{self.count:,} 件" + "以上" * self.has_uncounted

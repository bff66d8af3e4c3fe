"""Pagination for lists that may have millions of rows."""

from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.utils.functional import cached_property
from django_tables2.rows import BoundRows

_MAX_PAGE_DIGITS = 9


class LongListPaginator(Paginator):
    """A paginator that counts only `ahead` rows from the requested page, or all rows if that is None.

    Counting everything is what makes a long list slow.
    """

    def __init__(self, table_rows: BoundRows, per_page: int, *, rows: object, page: str, ahead: int | None) -> None:
        super().__init__(table_rows, per_page)
        is_number = page.isdecimal() and len(page) <= _MAX_PAGE_DIGITS
        page_number = max(int(page), 1) if is_number else 1
        rows_before = per_page * (page_number - 1)
        self._rows = rows
        self._count_limit = rows_before + ahead if ahead else None

    @cached_property
    def count(self) -> int:
        """Returns the number of rows, or the limit at which counting stops."""
        if self._count_limit and isinstance(self._rows, QuerySet):
            return self._rows.order_by()[: self._count_limit].count()
        return len(self.object_list)

    @property
    def has_uncounted(self) -> bool:
        """Returns whether counting stopped at its limit, so that there may be more rows."""
        return self.count == self._count_limit

    @property
    def count_text(self) -> str:
        """Returns the count for display, marked 以上 if there may be more rows."""
        return f"{self.count:,} 件以上" if self.has_uncounted else f"{self.count:,} 件"

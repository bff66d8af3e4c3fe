"""Declarative lists: one `Listing` class yields a list's table, its filters, its search and its CSV."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, ClassVar, Self
from zlib import crc32

import django_filters
import django_tables2
from django import forms
from django.core.exceptions import FieldError
from django.db import transaction
from django.db.models import Model, OuterRef, Q, QuerySet, Subquery
from django.db.models.lookups import IsNull
from django.utils.html import format_html, format_html_join

from common.bulk import batches
from common.dates import moment_text, month_text
from common.db.lookups import IdArray, read_ids
from common.db.plans import planning_without
from common.errors import Refused
from common.forms import Form, date_field, month_field, yen_field
from common.japanese.numbers import yen_text
from common.japanese.text import search_key
from common.tabular.writer import csv_line, encode_csv, plain_text

_ROWS_PER_BATCH = 2000
_MAX_PREFETCHED_IDS = 20_000
_SAMPLED_IDS = 100


@dataclass(frozen=True)
class Column:
    """One column of a list: how to read its value from a row, and how to show and export it."""

    label: str
    value: str | Callable[[Any], Any]
    """An attribute's dotted path, or a function of the row."""
    style: str = "text"
    """One of text, lines, code, number, yen, month, seconds and badge."""
    sort: str = ""
    link: Callable[[Any], str] | None = None
    colours: Mapping[str, str] | None = None
    on_page: bool = True
    in_csv: bool = True
    secret: bool = False
    """Whether it appears only in the CSV, whose download is logged."""

    def order_in(self, rows: Any) -> str:
        """Returns the field to sort by: its own `sort`, or else the stored value that it shows, or else ""."""
        if self.sort or not (isinstance(self.value, str) and isinstance(rows, QuerySet)):
            return self.sort
        try:
            path = self.value.replace(".", "__")
            rows.values(path)
        except FieldError:
            return ""
        return path

    @property
    def key(self) -> str:
        """Returns the column's short name in URLs and saved views. It survives the addition of other columns."""
        return f"c{crc32(self.label.encode()):x}"

    def read(self, row: Any) -> Any:
        """Returns the row's raw value."""
        return self._getter(row)

    @cached_property
    def _getter(self) -> Callable[[Any], Any]:
        return attrgetter(self.value) if isinstance(self.value, str) else self.value

    def exported(self, row: Any) -> Any:
        """Returns the row's value for the CSV."""
        value = self._getter(row)
        return f"{value.year}-{value.month:02}" if value and self.style == "month" else value

    def shown(self, row: Any) -> Any:
        """Returns the row's value for the page: formatted text, a badge or a link."""
        value = self.read(row)
        if value is None or value == "":
            return ""
        if self.style == "badge":
            colour = (self.colours or {}).get(value, "muted")
            return format_html('<span class="badge bg-{}-lt">{}</span>', colour, value)
        text = self._text(value)
        url = self.link(row) if self.link else ""
        return format_html('<a href="{}">{}</a>', url, text) if url else text

    def _text(self, value: Any) -> str:
        if isinstance(value, datetime):
            return moment_text(value) + (f":{value:%S}" if self.style == "seconds" else "")
        if isinstance(value, date):
            return month_text(value) if self.style == "month" else f"{value:%Y/%m/%d}"
        if isinstance(value, int | Decimal) and not isinstance(value, bool):
            return yen_text(value) if self.style == "yen" else f"{value:,}"
        return plain_text(value)


class _TableColumn(django_tables2.Column):
    def __init__(self, column: Column, sort: str) -> None:
        super().__init__(
            column.label,
            orderable=bool(sort),
            order_by=(sort, "pk") if sort else None,
            attrs={"th": {"class": f"cell-{column.style}"}},
        )
        self.declared = column


class _Table(django_tables2.Table):
    def body(self) -> Iterator[str]:
        """Yields each row's cells as HTML. django-tables2 would inspect a function's signature for every cell."""
        columns = [bound.column.declared for bound in self.columns]
        for row in self.paginated_rows:
            cells = ((column.style, column.shown(row.record)) for column in columns)
            yield format_html_join("", '<td class="cell-{}">{}</td>', cells)


class MonthFilter(django_filters.Filter):
    """A filter whose input is a month."""

    field_class = staticmethod(month_field)


class DateFilter(django_filters.Filter):
    """A filter whose input is a date in any usual Japanese form."""

    field_class = staticmethod(date_field)


class YenFilter(django_filters.Filter):
    """A filter whose input is an amount of yen."""

    field_class = staticmethod(yen_field)


class IdFilter(django_filters.Filter):
    """A hidden filter by ID, which links from other pages set."""

    field_class = staticmethod(partial(forms.IntegerField, widget=forms.HiddenInput))


def choice_filter(field: str, label: str, choices: Any, **options: Any) -> django_filters.ChoiceFilter:
    """Returns a drop-down filter whose first option is すべて."""
    return django_filters.ChoiceFilter(field, label=label, choices=list(choices), empty_label="すべて", **options)


def _read_matches(ids: QuerySet[Any, Any], limit: int) -> tuple[IdArray, int]:
    if not hasattr(ids.model, "search_text"):
        return read_ids(ids, limit=limit)
    # No index has that text, so every row is read. That is twice as fast in the table's order as in an index's.
    with transaction.atomic(savepoint=False), planning_without("indexscan"):
        return read_ids(ids, limit=limit)


class Listing:
    """The base of every list. A subclass declares its columns, and overrides `rows` and usually `filters`."""

    kind: ClassVar[str]
    """The name that `bss export` takes, and the CSV's file name."""
    title: ClassVar[str]
    columns: ClassVar[Sequence[Column]]
    search_hint: ClassVar[str] = ""
    """What the search box finds. Empty for a list without one."""
    empty_text: ClassVar[str] = "データはまだありません。"
    _is_sampling = False
    """Whether `among` keeps to the first few IDs, as it does for `has_match`."""
    _has_left_out_ids = False

    def __deepcopy__(self, _memo: object) -> Self:
        """Returns itself, as django-filter copies its filters, and with them the list whose methods they call."""
        return self

    def rows(self) -> QuerySet[Any]:
        """Returns all the rows, unfiltered and in their default order."""
        raise NotImplementedError

    def prepare(self, batch: Sequence[Any]) -> None:
        """Loads what the rows of one page, or of one batch of the CSV, need beyond their query."""

    def filters(self) -> dict[str, django_filters.Filter]:
        """Returns the filters, by the name of their URL parameter."""
        return {}

    def matching(self, word: str) -> Q:
        """Returns the condition for the rows that one word of a search finds."""
        return Q(search_text__holds=search_key(word))

    @cached_property
    def looked_up(self) -> dict[object, IdArray | None]:
        """Returns the cache of the IDs that `among` has read. Lists that answer one search may share it."""
        return {}

    def among(self, field: str, ids: QuerySet[Any, Any], *, if_many: Q | None = None) -> Q:
        """Returns the condition that `field` is one of `ids`.

        The IDs are read first, so that the planner knows how few they are and an index finds their rows. If there are
        too many, the condition is `if_many`, or else a subquery.
        """
        key = ids.query.sql_with_params()
        if self._is_sampling:
            return Q(**{f"{field}__any": self._sample(key, ids)})
        if key not in self.looked_up:
            found, count = _read_matches(ids, _MAX_PREFETCHED_IDS)
            self.looked_up[key] = found if count < _MAX_PREFETCHED_IDS else None
        id_array = self.looked_up[key]
        if id_array:
            return Q(**{f"{field}__any": id_array})
        return if_many or Q(**{f"{field}__in": ids})

    def _sample(self, key: object, ids: QuerySet[Any, Any]) -> IdArray | None:
        """Returns the first few of the IDs, and notes whether there may be more."""
        if ("sample", key) not in self.looked_up:
            found, count = _read_matches(ids, _SAMPLED_IDS)
            self.looked_up["sample", key] = found
            if count < _SAMPLED_IDS:
                self.looked_up[key] = found
        sample = self.looked_up["sample", key]
        if self.looked_up.get(key) != sample:
            self._has_left_out_ids = True
        return sample

    def named(self, field: str, model: type[Model], word: str) -> Q:
        """Returns the condition that `field` is the ID of an instance of `model` that the word finds."""
        key = search_key(word)
        ids = model._default_manager.filter(search_text__holds=key).values_list("pk", flat=True)
        if field == "id":
            return self.among(field, ids, if_many=Q(search_text__often_holds=key))
        # For a common word, testing each row in turn soon fills a page. A join may pass over other tenants' rows first.
        is_found = IsNull(Subquery(ids.filter(pk=OuterRef(field))), False)
        return self.among(field, ids, if_many=Q(is_found))

    def has_match(self, words: str) -> bool:
        """Returns whether a search finds any row. For a common word, the first few IDs that it finds usually tell."""
        if "\0" in words:  # PostgreSQL's text cannot hold it.
            return False
        rows = self.rows()
        self._has_left_out_ids = False
        self._is_sampling = True
        try:
            sampled = self._search(rows, "q", words)
        finally:
            self._is_sampling = False
        if sampled.exists():
            return True
        return self._has_left_out_ids and rows.exists() and self._search(rows, "q", words).exists()

    def filter_set(self, params: Mapping[str, Any], *, is_shown: bool = True) -> django_filters.FilterSet:
        """Returns the search box and the filters, bound to the URL's parameters.

        Unless its form is shown it has only the filters in use, as building the rest takes longer than most queries.
        """
        filters: dict[str, django_filters.Filter] = {}
        if self.search_hint:
            filters["q"] = django_filters.CharFilter(label=self.search_hint, method=self._search)
        if is_shown or params.keys() - {"q"}:
            filters |= self.filters()
        if not is_shown:
            filters = {name: filters[name] for name in filters if name in params}
        meta = type("Meta", (), {"form": Form})
        filter_set_class = type("Filters", (django_filters.FilterSet,), {**filters, "Meta": meta})
        return filter_set_class(params, queryset=self.rows())

    def _search(self, rows: QuerySet[Any], _name: str, words: str) -> QuerySet[Any]:
        return rows.filter(*(self.matching(word) for word in words.split() if search_key(word)))

    def filtered(self, params: Mapping[str, Any]) -> QuerySet[Any]:
        """Returns the rows that pass the search and the filters in `params`. An invalid value is refused."""
        filter_set = self.filter_set(params, is_shown=False)
        if not filter_set.is_valid():
            name, messages = next(iter(filter_set.errors.items()))
            raise Refused(f"{filter_set.form[name].label}: {messages[0]}")
        rows: QuerySet[Any] = filter_set.qs
        return rows

    def choosable(self) -> dict[str, Column]:
        """Returns the columns that users may choose, by key. Of two with one label, the one for the page wins."""
        by_key: dict[str, Column] = {}
        for column in self.columns:
            if column.label and not column.secret and (column.on_page or column.key not in by_key):
                by_key[column.key] = column
        return by_key

    def shown_columns(self, chosen: Collection[str]) -> dict[str, Column]:
        """Returns the chosen columns, or else the default ones, followed by the unlabelled columns of actions."""
        choosable = self.choosable()
        columns = {key: column for key, column in choosable.items() if key in chosen}
        if not columns:
            columns = {key: column for key, column in choosable.items() if column.on_page}
        actions = {f"action{index}": column for index, column in enumerate(self.columns) if not column.label}
        return columns | actions

    def table(
        self, rows: Any, *, chosen: Collection[str] = (), without: Sequence[str] = (), **options: Any
    ) -> django_tables2.Table:
        """Returns the table of the rows, with the `chosen` column keys and `without` the given column labels."""
        visible = {key: column for key, column in self.shown_columns(chosen).items() if column.label not in without}
        columns = [(key, _TableColumn(column, column.order_in(rows))) for key, column in visible.items()]
        return _Table(rows, extra_columns=columns, template_name="kit/table.html", **options)

    def _sorted(self, rows: QuerySet[Any], sort: str) -> QuerySet[Any]:
        column = self.choosable().get(sort.removeprefix("-"))
        field = column.order_in(rows) if column else ""
        if not field:
            return rows
        sign = "-" if sort.startswith("-") else ""
        return rows.order_by(sign + field, f"{sign}pk")

    def csv(self, params: Mapping[str, Any], *, encoding: str) -> Iterator[bytes]:
        """Returns the filtered and sorted rows as chunks of CSV, read from the database a batch at a time."""
        columns = [column for column in self.columns if column.in_csv]
        rows = self._sorted(self.filtered(params), params.get("sort", ""))
        return encode_csv([column.label for column in columns], self.csv_lines(rows, columns), encoding=encoding)

    def csv_lines(self, rows: QuerySet[Any], columns: Sequence[Column]) -> Iterator[str]:
        """Yields each row as `csv_line` formats it. A very long list may override this, to read fewer values."""
        for batch in batches(rows.iterator(chunk_size=_ROWS_PER_BATCH), _ROWS_PER_BATCH):
            self.prepare(batch)
            for row in batch:
                yield csv_line([column.exported(row) for column in columns])

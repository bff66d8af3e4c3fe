"""An import is declared once, and yields its template, its checks, its upload page and its command."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from common.tabular.reader import Table
from common.tabular.writer import csv_chunks
from tenants.imports.report import Report
from tenants.permissions import Actor, Permission

ROWS_PER_BATCH = 5000


@dataclass(frozen=True)
class Field:
    header: str
    name: str
    parse: Callable[[str], Any]
    required: bool = False
    empty: Any = ""
    """The value of an empty cell."""
    note: str = ""
    needs_column: bool = False
    """The file must have it, though its cells may be empty."""
    secret: bool = False
    """Keeps a refused value out of the report."""


@dataclass(slots=True)
class Row:
    number: int
    values: dict[str, Any]
    """By field name. Columns that the file lacks are absent."""


@dataclass(frozen=True)
class Source:
    name: str
    content: bytes


class Importer:
    kind: ClassVar[str]
    title: ClassVar[str]
    description: ClassVar[str]
    permission: ClassVar[Permission]
    result_permission: ClassVar[Permission]
    fields: ClassVar[Sequence[Field]]
    max_rows: ClassVar[int] = 500_000
    has_template: ClassVar[bool] = True
    list_page: ClassVar[str] = ""
    """Where the result page leads, if not to the list of the same kind."""
    do_not_call_in_templates = True

    def __init__(self, actor: Actor, report: Report, source: Source) -> None:
        self.actor = actor
        self.report = report
        self.source = source
        self._seen: dict[Hashable, tuple[int, int]] = {}

    def apply(self, rows: Iterator[Row]) -> None:
        """Writes the rows that could be parsed, and reports what is wrong with them. Any error undoes it all."""
        raise NotImplementedError

    @classmethod
    def own_table(cls, content: bytes) -> Table | None:
        """For a file that is not tabular: its records, under the fields' headers."""
        return None

    @classmethod
    def template(cls) -> Iterable[bytes]:
        return csv_chunks([field.header for field in cls.fields], [], encoding="utf-8-sig")

    def reject(self, row: Row, name: str | None, cause: str) -> None:
        self.report.error(row.number, self._header(name), cause)

    def warn(self, row: Row, name: str | None, cause: str) -> None:
        self.report.warn(row.number, self._header(name), cause)

    def _header(self, name: str | None) -> str:
        return next((field.header for field in self.fields if field.name == name), "")

    def is_repeat(self, row: Row, key: Hashable, name: str | None) -> bool:
        """Reports a row whose key came earlier in the file: a warning if the two agree, or else an error."""
        content = hash(repr(row.values))
        first_row, first_content = self._seen.setdefault(key, (row.number, content))
        if first_row == row.number:
            return False
        if content == first_content:
            self.warn(row, name, f"{first_row}行目と同じ内容のため、1件として扱います。")
        else:
            self.reject(row, name, f"{first_row}行目と重複していて、内容が異なります。どちらかにしてください。")
        return True


IMPORTERS: dict[str, type[Importer]] = {}

"""The classes that declare an import. One declaration yields its template, its checks, its page and its command."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from common.tabular.reader import Table
from common.tabular.writer import csv_chunks
from tenants.imports.report import Report
from tenants.locking import EVERY_AREA, Lock
from tenants.permissions import Actor, Permission

ROWS_PER_BATCH = 5000


@dataclass(frozen=True)
class Field:
    """One column of an import: its header in the file, its name in `Row.values`, and its parser."""

    header: str
    name: str
    parse: Callable[[str], Any]
    required: bool = False
    empty: Any = ""
    """The value of an empty cell."""
    note: str = ""
    needs_column: bool = False
    """Whether the file must have the column, though its cells may be empty."""
    secret: bool = False
    """Keeps a refused value out of the report."""


@dataclass(slots=True)
class Row:
    """One row of a file whose cells all parsed, with its number as a spreadsheet shows it."""

    number: int
    values: dict[str, Any]
    """By field name. Columns that the file lacks are absent."""


@dataclass(frozen=True)
class Source:
    """The file that is being imported."""

    name: str
    content: bytes


class Importer:
    """The base of every import. A subclass declares its fields, and overrides `apply`."""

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
    locks: ClassVar[Sequence[Lock]] = EVERY_AREA
    """What the import locks. Ordinary changes to anything else go on beside it."""
    affected_contracts: Collection[int] | None = None
    """Set by an import that does not lock all contracts, so that its report leaves out others' corrections."""
    do_not_call_in_templates = True

    def __init__(self, actor: Actor, report: Report, source: Source) -> None:
        self.actor = actor
        self.report = report
        self.source = source
        self._seen: dict[Hashable, tuple[int, int]] = {}

    def apply(self, rows: Iterator[Row]) -> None:
        """Writes the parsed rows, and reports what is wrong with them. Any error rolls the whole file back."""
        raise NotImplementedError

    def before_commit(self) -> None:
        """Catches up with the changes that were made beside the import. It is called last, if the file is applied."""

    @classmethod
    def own_table(cls, content: bytes) -> Table | None:
        """Returns the records of a file that is not tabular, under the fields' headers, or None for a usual file."""
        return None

    @classmethod
    def template(cls) -> Iterable[bytes]:
        """Returns a CSV file with only the header row, for staff to fill in."""
        return csv_chunks([field.header for field in cls.fields], [], encoding="utf-8-sig")

    def reject(self, row: Row, name: str | None, cause: str) -> None:
        """Reports an error in a row's field `name`, or in the whole row. The file will not be applied."""
        self.report.error(row.number, self._header(name), cause)

    def warn(self, row: Row, name: str | None, cause: str) -> None:
        """Reports a warning about a row's field `name`, or about the whole row. The file can still be applied."""
        self.report.warn(row.number, self._header(name), cause)

    def _header(self, name: str | None) -> str:
        return next((field.header for field in self.fields if field.name == name), "")

    def is_repeat(self, row: Row, key: Hashable, name: str | None) -> bool:
        """Returns whether the row's key came earlier in the file.

        A repeat is reported: as a warning if the two rows agree, or else as an error.
        """
        values_hash = hash(repr(row.values))
        first_row, first_hash = self._seen.setdefault(key, (row.number, values_hash))
        if first_row == row.number:
            return False
        if values_hash == first_hash:
            self.warn(row, name, f"{first_row}行目と同じ内容のため、1件として扱います。")
        else:
            self.reject(row, name, f"{first_row}行目と重複していて、内容が異なります。どちらかにしてください。")
        return True


IMPORTERS: dict[str, type[Importer]] = {}

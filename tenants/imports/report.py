"""The outcome of an import: its counts, errors and warnings."""

from dataclasses import asdict, dataclass, field
from typing import Any

from common.errors import Refused

MAX_ERRORS = 10_000
MAX_WARNINGS = 1_000
MAX_SHOWN = 200


@dataclass(frozen=True)
class RowMessage:
    """An error or a warning, with its place in the file if it has one."""

    row: int | None
    column: str
    cause: str

    def __str__(self) -> str:
        row = f"{self.row}行目" if self.row else ""
        place = " ".join(part for part in (row, self.column) if part)
        return f"{place}: {self.cause}" if place else self.cause


@dataclass
class Report:
    """What an import did or, in a dry run, would do."""

    created: int = 0
    updated: int = 0
    unchanged: int = 0
    errors: list[RowMessage] = field(default_factory=list)
    warnings: list[RowMessage] = field(default_factory=list)
    warning_count: int = 0
    corrections: list[str] = field(default_factory=list)
    """The closed months that the file touches."""
    shown: list[dict[str, str]] = field(default_factory=list)
    """The first rows as the importer understood them, for the preview and the result."""
    applied: bool = False

    def show(self, row: dict[str, str]) -> None:
        """Adds a row to the preview, until that is full."""
        if len(self.shown) < MAX_SHOWN:
            self.shown.append(row)

    @property
    def is_full(self) -> bool:
        """Whether it has so many errors that the import stops."""
        return len(self.errors) >= MAX_ERRORS

    def merge(self, part: "Report") -> None:
        """Adds the counts and messages of a part of the file."""
        self.created += part.created
        self.updated += part.updated
        self.unchanged += part.unchanged
        self.warning_count += part.warning_count
        self.warnings += part.warnings[: MAX_WARNINGS - len(self.warnings)]
        for error in part.errors:
            self.error(error.row, error.column, error.cause)

    def recount(self, *, created: int = 0, updated: int = 0) -> None:
        """Moves rows from the count of the unchanged to the other two, or back if the numbers are negative."""
        self.created += created
        self.updated += updated
        self.unchanged -= created + updated

    def error(self, row: int | None, column: str, cause: str) -> None:
        """Adds an error. At `MAX_ERRORS` it refuses, which stops the import."""
        self.errors.append(RowMessage(row, column, cause))
        if self.is_full:
            raise Refused(f"エラーが {MAX_ERRORS:,} 件に達したため、残りの行は確認していません。")

    def warn(self, row: int | None, column: str, cause: str) -> None:
        """Counts a warning, and keeps it if it is among the first `MAX_WARNINGS`."""
        self.warning_count += 1
        if len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(RowMessage(row, column, cause))

    def counts(self) -> dict[str, int]:
        """Returns the numbers of new, updated and unchanged rows, by their labels."""
        return {"新規": self.created, "更新": self.updated, "変更なし": self.unchanged}

    def as_json(self) -> dict[str, Any]:
        """Returns the report as a job's result stores it."""
        # The preview is stored as lists, because jsonb forgets the order of keys.
        preview = {}
        if self.shown:
            preview = {"header": list(self.shown[0]), "rows": [list(row.values()) for row in self.shown]}
        return asdict(self) | {"shown": preview}

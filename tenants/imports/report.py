from dataclasses import asdict, dataclass, field
from typing import Any

from common.errors import Refused

MAX_ERRORS = 10_000
MAX_WARNINGS = 1_000
MAX_SHOWN = 200


@dataclass(frozen=True)
class RowMessage:
    row: int | None
    column: str
    cause: str

    def __str__(self) -> str:
        place = " ".join(filter(None, [f"{self.row}行目" if self.row else "", self.column]))
        return f"{place}: {self.cause}" if place else self.cause


@dataclass
class Report:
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
        if len(self.shown) < MAX_SHOWN:
            self.shown.append(row)

    def error(self, row: int | None, column: str, cause: str) -> None:
        self.errors.append(RowMessage(row, column, cause))
        if len(self.errors) >= MAX_ERRORS:
            raise Refused(f"エラーが {MAX_ERRORS:,} 件に達したため、残りの行は確認していません。")

    def warn(self, row: int | None, column: str, cause: str) -> None:
        self.warning_count += 1
        if len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(RowMessage(row, column, cause))

    def counts(self) -> dict[str, int]:
        return {"新規": self.created, "更新": self.updated, "変更なし": self.unchanged}

    def as_json(self) -> dict[str, Any]:
        # jsonb forgets the order of keys.
        grid = {"header": list(self.shown[0]), "rows": [list(row.values()) for row in self.shown]} if self.shown else {}
        return asdict(self) | {"shown": grid}

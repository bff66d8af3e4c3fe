"""Lets the bulk writes of a block be kept as text, and stored later, in place of being made."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from django.db import models


@dataclass
class StagedRows:
    """Rows that are still to be inserted into a model's table, or updated in it."""

    model: type[models.Model]
    columns: tuple[str, ...]
    is_update: bool
    content: bytes
    """In COPY's text format."""

    def __len__(self) -> int:
        return self.content.count(b"\n") + 1 if self.content else 0

    def values(self, column: str) -> list[str]:
        """Returns each row's text in a column."""
        position = self.columns.index(column)
        lines = self.content.split(b"\n") if self.content else []
        return [line.split(b"\t", position + 1)[position].decode() for line in lines]

    def drop(self, column: str, unwanted: Collection[str]) -> int:
        """Removes the rows that have one of some texts in a column, and returns how many."""
        values = self.values(column)
        kept = [line for line, value in zip(self.content.split(b"\n"), values, strict=False) if value not in unwanted]
        self.content = b"\n".join(kept)
        return len(values) - len(kept)


_staged: ContextVar[list[StagedRows] | None] = ContextVar("staged_rows", default=None)


@contextmanager
def staging() -> Iterator[list[StagedRows]]:
    """Yields the list to which `common.bulk` adds the block's writes. The block's queries do not see those rows."""
    staged: list[StagedRows] = []
    token = _staged.set(staged)
    try:
        yield staged
    finally:
        _staged.reset(token)


def is_staging() -> bool:
    """Returns whether bulk writes are being staged."""
    return _staged.get() is not None


def stage(rows: StagedRows) -> None:
    """Adds rows to those of the enclosing `staging` block."""
    staged = _staged.get()
    assert staged is not None
    if rows.content:
        staged.append(rows)

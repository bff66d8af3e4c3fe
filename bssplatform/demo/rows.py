"""Loads the demo's data through the real importers."""

from collections.abc import Iterable

from common.errors import Refused
from common.tabular.writer import csv_chunks
from tenants.imports.runner import import_file
from tenants.permissions import Actor

Row = dict[str, object]
"""One row of an import file, by column header."""


def import_rows(actor: Actor, kind: str, rows: Iterable[Row]) -> None:
    """Imports the rows as a CSV file of this kind. Every row must have the same columns, in the same order."""
    rows = list(rows)
    if not rows:
        return
    headers = list(rows[0])
    content = b"".join(csv_chunks(headers, [list(row.values()) for row in rows], encoding="utf-8"))
    errors = import_file(actor=actor, kind=kind, content=content, name=f"{kind}.csv").errors
    if errors:
        raise Refused(f"デモの {kind} を取り込めません: {errors[0]}")

"""Turns a table's cells into parsed rows, and reports those that cannot be read."""

from collections.abc import Callable, Collection, Iterator, Sequence

from common.errors import Refused
from common.tabular.reader import Table, header_key
from tenants.imports.declaration import Field, Row
from tenants.imports.report import Report

_ROWS_PER_PROGRESS_UPDATE = 10_000
_MAX_QUOTED_LENGTH = 40
# What spreadsheets leave in a cell whose formula failed.
_FORMULA_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!")


def match_columns(table: Table, fields: Sequence[Field], ignored: Collection[str], report: Report) -> dict[int, Field]:
    """Returns each known column's field, by position, and reports unknown, repeated and missing columns.

    `ignored` are columns to skip with no warning, such as those that only the matching export has.
    """
    by_key = {header_key(field.header): field for field in fields}
    ignored_keys = set(map(header_key, ignored))
    columns: dict[int, Field] = {}
    for position, header in enumerate(table.header):
        field = by_key.get(header_key(header))
        if field is None:
            if header and header_key(header) not in ignored_keys:
                report.warn(
                    table.header_row, header[:_MAX_QUOTED_LENGTH], "この列は取込の対象ではないため、読み飛ばします。"
                )
        elif field in columns.values():
            report.error(table.header_row, field.header, "同じ名前の列が複数あります。")
        else:
            columns[position] = field
    for field in fields:
        if (field.required or field.needs_column) and field not in columns.values():
            report.error(table.header_row, field.header, "必須の列がありません。")
    return columns


def parse_rows(
    table: Table, columns: dict[int, Field], report: Report, progress: Callable[[str], None]
) -> Iterator[Row]:
    """Yields each row whose cells all parse, and reports the errors of the others."""
    width = max(position for position, header in enumerate(table.header) if header) + 1
    count = 0
    for count, (number, cells) in enumerate(table.rows, start=1):
        if count % _ROWS_PER_PROGRESS_UPDATE == 0:
            progress(f"{count:,} 行を読み込みました")
        if len(cells) < width:
            report.warn(number, "", "見出しより列が少ないため、足りない列は空欄として扱います。")
            cells += [""] * (width - len(cells))
        elif any(cells[width:]):
            report.error(number, "", '見出しより列が多い行です。カンマを含む値は " で囲んでください。')
            continue
        values = {}
        for position, field in columns.items():
            text = cells[position]
            if not text:
                if field.required:
                    report.error(number, field.header, "必須の項目が空です。")
                else:
                    values[field.name] = field.empty
            elif text[0] == "#" and _is_spreadsheet_error(text):
                report.error(number, field.header, f"「{text[:_MAX_QUOTED_LENGTH]}」は表計算ソフトのエラー表示です。")
            else:
                try:
                    values[field.name] = field.parse(text)
                except Refused as refusal:
                    report.error(number, field.header, f"{_quote_value(field, text)}{refusal}")
        every_cell_was_read = len(values) == len(columns)
        if every_cell_was_read:
            yield Row(number, values)
    if not count:
        report.warn(None, "", "見出しの下にデータの行がありません。")


def _is_spreadsheet_error(text: str) -> bool:
    is_too_narrow = text.startswith("####") and not text.strip("#")
    return is_too_narrow or text in _FORMULA_ERRORS


def _quote_value(field: Field, text: str) -> str:
    """Returns the start of an error message, which quotes the refused value unless the field is secret."""
    if field.secret:
        return ""
    printable = "".join(character if character.isprintable() else " " for character in text[:_MAX_QUOTED_LENGTH])
    ellipsis = "…" if len(text) > _MAX_QUOTED_LENGTH else ""
    return f"「{printable}{ellipsis}」: "

"""Reading and writing files in a partner's layout."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from common.errors import Refused
from common.japanese.text import search_key
from common.tabular.reader import Table, header_key, read_headerless, read_table
from common.tabular.workbook import is_workbook
from common.tabular.writer import csv_chunks
from tenants.feeds.mappings import FEEDS
from tenants.imports.declaration import Field
from tenants.models import FeedMapping


def read_mapped(
    content: bytes, fields: Sequence[Field], mapping: FeedMapping, *, max_rows: int
) -> tuple[Table, list[Field]]:
    """Reads a partner's file, and returns its table with the fields adapted to its column names and codes.

    If the file has a header row, our own column names are still accepted.
    """
    content = _as_utf8(content, mapping.encoding)
    if mapping.has_header:
        headers = [*mapping.columns.values(), *(field.header for field in fields)]
        table = read_table(content, headers=headers, max_rows=max_rows)
    else:
        table = read_headerless(content, max_rows=max_rows)
    present = set(map(header_key, table.header))
    return table, [_map_field(field, mapping, present) for field in fields]


def _map_field(field: Field, mapping: FeedMapping, present: set[str]) -> Field:
    """Returns the field as this file has it. `present` are the keys of the file's column names."""
    header = mapping.columns.get(field.header, field.header)
    if header_key(header) not in present and header_key(field.header) in present:
        header = field.header
    parse = field.parse
    if field.header in mapping.codes:
        parse = _with_partner_codes(parse, mapping.codes[field.header])
    return replace(field, header=header, parse=parse)


def _as_utf8(content: bytes, encoding: str) -> bytes:
    if not encoding or is_workbook(content):
        return content
    try:
        return content.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise Refused(f"{line}行目を、ファイル形式の設定にある文字コード({encoding})で読めません。") from None


def _with_partner_codes(parse: Callable[[str], Any], codes: Mapping[str, str]) -> Callable[[str], Any]:
    """Wraps a parser so that it first translates a partner's code into our value."""
    exact = {search_key(code): value for code, value in codes.items()}
    # Excel saves 01 as 1.
    unpadded = {str(int(code)): value for code, value in exact.items() if code.isascii() and code.isdigit()}
    known = unpadded | exact
    return lambda text: parse(known.get(search_key(text), text))


def write_mapped(mapping: FeedMapping, rows: Iterable[Mapping[str, object]]) -> bytes:
    """Writes rows, keyed by our column names, as a CSV file in the partner's layout."""
    layout = _column_layout(mapping)
    code_by_value = {}
    for header, codes in mapping.codes.items():
        # Reversed, so that the first of several codes for one value is the one written.
        code_by_value[header] = {value: code for code, value in reversed(codes.items())}

    def cell(row: Mapping[str, object], header: str) -> object:
        if not header:
            return None
        value = row.get(header)
        return code_by_value.get(header, {}).get(value, value)

    names = [mapping.columns.get(header, header) for header in layout] if mapping.has_header else layout
    cells = ([cell(row, header) for header in layout] for row in rows)
    lines = list(csv_chunks(names, cells, encoding=mapping.encoding or "utf-8"))
    return b"".join(lines if mapping.has_header else lines[1:])


def _column_layout(mapping: FeedMapping) -> list[str]:
    """Returns our name for each column of an outgoing file, from the left. An unused position has ""."""
    if mapping.has_header:
        return list(FEEDS[mapping.kind].headers)
    by_position = {int(position): header for header, position in mapping.columns.items()}
    return [by_position.get(position, "") for position in range(1, max(by_position) + 1)]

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
    """The fields come back under the names that this file uses. With a header, our own layout still reads."""
    content = _as_utf8(content, mapping.encoding)
    if mapping.has_header:
        headers = [*mapping.columns.values(), *(field.header for field in fields)]
        table = read_table(content, headers=headers, max_rows=max_rows)
    else:
        table = read_headerless(content, max_rows=max_rows)
    present = set(map(header_key, table.header))
    mapped = []
    for field in fields:
        theirs = mapping.columns.get(field.header, field.header)
        is_ours = header_key(theirs) not in present and header_key(field.header) in present
        parse = _decoding(field.parse, mapping.codes[field.header]) if field.header in mapping.codes else field.parse
        mapped.append(replace(field, header=field.header if is_ours else theirs, parse=parse))
    return table, mapped


def _as_utf8(content: bytes, encoding: str) -> bytes:
    if not encoding or is_workbook(content):
        return content
    try:
        return content.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise Refused(f"{line}行目を、ファイル形式の設定にある文字コード({encoding})で読めません。") from None


def _decoding(parse: Callable[[str], Any], codes: Mapping[str, str]) -> Callable[[str], Any]:
    exact = {search_key(theirs): ours for theirs, ours in codes.items()}
    # Excel saves 01 as 1.
    unpadded = {str(int(theirs)): ours for theirs, ours in exact.items() if theirs.isascii() and theirs.isdigit()}
    known = unpadded | exact
    return lambda text: parse(known.get(search_key(text), text))


def write_mapped(mapping: FeedMapping, rows: Iterable[Mapping[str, object]]) -> bytes:
    """Takes rows by our headers."""
    layout: list[str | None] = list(FEEDS[mapping.kind].headers)
    if not mapping.has_header:
        at = {int(position): header for header, position in mapping.columns.items()}
        layout = [at.get(position) for position in range(1, max(at) + 1)]
    codes = {
        header: {ours: theirs for theirs, ours in reversed(table.items())} for header, table in mapping.codes.items()
    }

    def cell(row: Mapping[str, object], header: str | None) -> object:
        value = row.get(header) if header else None
        return codes.get(header or "", {}).get(value, value)

    names = [mapping.columns.get(header, header) if mapping.has_header else header or "" for header in layout]
    cells = ([cell(row, header) for header in layout] for row in rows)
    chunks = list(csv_chunks(names, cells, encoding=mapping.encoding or "utf-8"))
    return b"".join(chunks if mapping.has_header else chunks[1:])

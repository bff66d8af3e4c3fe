"""Finds the table in a file as people save it: any usual encoding, delimiter or workbook, under any title."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

from common.errors import Refused
from common.japanese.text import EDGES, fold, trim
from common.tabular.encoding import detect_encoding
from common.tabular.formulas import unescape_formula
from common.tabular.workbook import is_workbook, read_sheets

MAX_BYTES = 200 * 1024 * 1024
_HEADER_SEARCH_ROWS = 50
_DELIMITERS = ",\t;|"
_REQUIRED_MARKS = re.compile(r"[(\[【](必須|任意)[)\]】]|[*※\s\"]")

Records = Iterator[tuple[int, list[str]]]


@dataclass
class Table:
    header: list[str]
    header_row: int
    rows: Records
    """Row numbers as a spreadsheet shows them, with trimmed cells. Empty rows are left out."""


def header_key(text: str) -> str:
    return _REQUIRED_MARKS.sub("", fold(text)).casefold()


def require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise Refused(f"ファイルが上限の {MAX_BYTES >> 20}MB を超えています。分割して取り込んでください。")


def require_content(content: bytes) -> None:
    require_size(len(content))
    if not content or content.isspace():
        raise Refused("ファイルが空です。")


def read_table(content: bytes, *, headers: Collection[str], max_rows: int) -> Table:
    """`headers` are the expected column names: the row that has most of them is the header."""
    require_content(content)
    keys = {header_key(header) for header in headers}
    if is_workbook(content):
        found = {name: _find_header(records, keys) for name, records in read_sheets(content)}
    else:
        encoding = detect_encoding(content)
        # Line breaks inside cells also count, hence the margin. The exact limit is applied while reading.
        if content.count(b"\n") > 3 * max_rows:
            raise _too_many_rows(max_rows)
        found = {mark: _find_header(_split(content, encoding, mark), keys) for mark in _DELIMITERS}
    best = max((score for score, _ in found.values()), default=0)
    winners = {name: table for name, (score, table) in found.items() if table and score == best}
    if not winners:
        raise Refused(
            f"見出し行が見つかりません。先頭{_HEADER_SEARCH_ROWS}行のどこかに列名({'、'.join(list(headers)[:3])} など)"
            "が必要です。取込の種類と、文字コード(UTF-8、Shift_JIS、UTF-16)を確認してください。"
        )
    if len(winners) > 1 and is_workbook(content):
        raise Refused(f"取り込める表が複数のシート({'、'.join(winners)})にあります。1つのシートにまとめてください。")
    table = next(iter(winners.values()))
    table.rows = _data_rows(table.rows, table.header, max_rows)
    return table


def read_headerless(content: bytes, *, max_rows: int) -> Table:
    """Columns are named by position, from 1. The delimiter is the one that divides the first row most."""
    require_size(len(content))
    if is_workbook(content):
        candidates = [records for _, records in read_sheets(content)]
    else:
        encoding = detect_encoding(content)
        candidates = [_split(content, encoding, mark) for mark in _DELIMITERS]
    tables = []
    for records in candidates:
        with suppress(Refused, StopIteration):  # The wrong delimiter, or an empty sheet.
            first = next(record for record in records if any(record[1]))
            header = [str(position) for position in range(1, len(first[1]) + 1)]
            tables.append(Table(header, first[0], _data_rows(itertools.chain([first], records), [], max_rows)))
    if not tables:
        raise Refused("ファイルが空か、1行目を読めません。")
    return max(tables, key=lambda table: len(table.header))


def _too_many_rows(max_rows: int) -> Refused:
    return Refused(f"行数が上限の {max_rows:,} 行を超えています。分割して取り込んでください。")


def _split(content: bytes, encoding: str, delimiter: str) -> Records:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding=encoding, newline="")
    spaces_after_quote = re.compile(rf'(?<=[^"]")[ \u3000]+(?={re.escape(delimiter)}|\r?\n?$)')

    def tidy(line: str) -> str:
        line = line.lstrip("\ufeff").rstrip("\x1a")
        return spaces_after_quote.sub("", line) if '" ' in line or '"\u3000' in line else line

    reader = csv.reader(map(tidy, lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            yield number, cells
    except csv.Error:
        raise Refused(f'{number + 1}行目の引用符(")が正しく閉じられていないか、1つの値が長すぎます。') from None


def _find_header(records: Records, keys: set[str]) -> tuple[int, Table | None]:
    head: list[tuple[int, list[str]]] = []
    fault: Refused | None = None
    try:
        for record in itertools.islice(records, _HEADER_SEARCH_ROWS):
            head.append(record)  # Kept up to a fault, which the wrong delimiter may cause.
    except Refused as error:
        fault = error
    scores = [len(keys.intersection(map(header_key, cells))) for _, cells in head]
    if not any(scores):
        return 0, None
    index = scores.index(max(scores))

    def rest() -> Records:
        yield from head[index + 1 :]
        if fault:
            raise fault
        yield from records

    number, cells = head[index]
    return scores[index], Table([trim(cell) for cell in cells], number, rest())


def _data_rows(records: Records, header: list[str], max_rows: int) -> Records:
    count = 0
    for number, raw in records:
        cells = [cell.strip(EDGES) for cell in raw]
        if "'" in "".join(cells):
            cells = list(map(unescape_formula, cells))
        if any(cells) and cells != header:  # Joined files repeat their header.
            count = count + 1
            if count > max_rows:
                raise _too_many_rows(max_rows)
            yield number, cells

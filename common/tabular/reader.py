"""Finds the table in a file as people save it: any usual encoding, delimiter or workbook, under any title."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

from common.errors import Refused
from common.japanese.text import TRIMMED_CHARACTERS, fold, trim
from common.tabular.encoding import detect_encoding
from common.tabular.formulas import unescape_formula
from common.tabular.workbook import is_workbook, read_sheets

MAX_BYTES = 200 * 1024 * 1024
_HEADER_SEARCH_ROWS = 50
_MAX_LINES_PER_ROW = 3
_DELIMITERS = ",\t;|"
_REQUIRED_MARKS = re.compile(r"[(\[【](必須|任意)[)\]】]|[*※\s\"]")

Records = Iterator[tuple[int, list[str]]]


@dataclass
class Table:
    """A file's header, and a lazy iterator over the rows below it."""

    header: list[str]
    header_row: int
    rows: Records
    """Row numbers as a spreadsheet shows them, with trimmed cells. Empty rows are left out."""


def header_key(text: str) -> str:
    """Returns a key that is the same however a column name is written: in any width or case, with 必須 or * or not."""
    return _REQUIRED_MARKS.sub("", fold(text)).casefold()


def require_size(size: int) -> None:
    """Refuses a file of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise Refused(f"ファイルが上限の {MAX_BYTES >> 20}MB を超えています。分割して取り込んでください。")


def require_content(content: bytes) -> None:
    """Refuses a file that is empty or too large."""
    require_size(len(content))
    if not content or content.isspace():
        raise Refused("ファイルが空です。")


def read_table(content: bytes, *, headers: Collection[str], max_rows: int) -> Table:
    """Finds the table in a file. `headers` are the expected column names: the row with most of them is the header."""
    require_content(content)
    keys = {header_key(header) for header in headers}
    if is_workbook(content):
        candidates = {name: _find_header(records, keys) for name, records in read_sheets(content)}
    else:
        encoding = detect_encoding(content)
        # Line breaks inside cells also count, hence the margin. The exact limit is applied while reading.
        if content.count(b"\n") > _MAX_LINES_PER_ROW * max_rows:
            raise _too_many_rows(max_rows)
        candidates = {
            delimiter: _find_header(_csv_records(content, encoding, delimiter), keys) for delimiter in _DELIMITERS
        }
    best_score = max((score for score, _ in candidates.values()), default=0)
    winners = {name: table for name, (score, table) in candidates.items() if table and score == best_score}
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
    """Reads a file that has no header row, and names its columns by position, from 1.

    The delimiter is the one that divides the first row into most cells.
    """
    require_size(len(content))
    if is_workbook(content):
        candidates = [records for _, records in read_sheets(content)]
    else:
        encoding = detect_encoding(content)
        candidates = [_csv_records(content, encoding, delimiter) for delimiter in _DELIMITERS]
    tables = []
    for records in candidates:
        with suppress(Refused, StopIteration):  # The wrong delimiter, or an empty sheet.
            first_number, first_cells = next((number, cells) for number, cells in records if any(cells))
            header = [str(position) for position in range(1, len(first_cells) + 1)]
            all_records = itertools.chain([(first_number, first_cells)], records)
            tables.append(Table(header, first_number, _data_rows(all_records, [], max_rows)))
    if not tables:
        raise Refused("ファイルが空か、1行目を読めません。")
    return max(tables, key=lambda table: len(table.header))


def _too_many_rows(max_rows: int) -> Refused:
    return Refused(f"行数が上限の {max_rows:,} 行を超えています。分割して取り込んでください。")


def _csv_records(content: bytes, encoding: str, delimiter: str) -> Records:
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
    """Returns how many expected column names the best of the first rows has, and the table that it heads."""
    head: list[tuple[int, list[str]]] = []
    read_error: Refused | None = None
    try:
        for record in itertools.islice(records, _HEADER_SEARCH_ROWS):
            head.append(record)  # Keeps the rows before an error, which the wrong delimiter may cause.
    except Refused as error:
        read_error = error
    scores = [len(keys.intersection(map(header_key, cells))) for _, cells in head]
    if not any(scores):
        return 0, None
    index = scores.index(max(scores))

    def records_below_header() -> Records:
        yield from head[index + 1 :]
        if read_error:
            raise read_error
        yield from records

    number, cells = head[index]
    return scores[index], Table([trim(cell) for cell in cells], number, records_below_header())


def _data_rows(records: Records, header: list[str], max_rows: int) -> Records:
    count = 0
    for number, raw in records:
        cells = [cell.strip(TRIMMED_CHARACTERS) for cell in raw]
        if "'" in "".join(cells):
            cells = list(map(unescape_formula, cells))
        if any(cells) and cells != header:  # Joined files repeat their header.
            count += 1
            if count > max_rows:
                raise _too_many_rows(max_rows)
            yield number, cells

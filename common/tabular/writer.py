"""Writes CSV for spreadsheets. A character that the encoding lacks is refused, never silently replaced."""

import codecs
import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal

from common.dates import JST
from common.errors import Refused
from common.tabular.formulas import escape_formula

_LINE_BREAK = "\r\n"
# A cell of a line that we wrote. `csv.reader` would refuse a very long one.
_CELL = re.compile(r'("(?:[^"]|"")*"|[^,]*),')
_ENCODINGS = {
    **dict.fromkeys(("utf-8", "utf8"), "utf-8"),
    **dict.fromkeys(("utf-8-sig", "utf-8-bom"), "utf-8-sig"),
    **dict.fromkeys(("cp932", "shift-jis", "sjis", "windows-31j", "ms932"), "cp932"),
}


def parse_encoding(name: str) -> str:
    """Returns the Python name of an output encoding, from any of its usual spellings."""
    encoding = _ENCODINGS.get(name.lower().replace("_", "-"))
    if encoding:
        return encoding
    raise Refused(f"文字コード「{name}」は使えません。utf-8、utf-8-sig、cp932 のいずれかを指定してください。")


def byte_order_mark(encoding: str) -> bytes:
    """Returns the bytes that a file in this encoding starts with, which only utf-8-sig has."""
    return codecs.BOM_UTF8 if encoding == "utf-8-sig" else b""


def encode_row(line: str, encoding: str, *, cells: Iterable[tuple[str, str]], where: str) -> bytes:
    """Encodes one line of a file, or refuses with the place of a character that the encoding lacks.

    `where` names the row in that message, and `cells` are the row's column names and values.
    """
    try:
        return line.encode(encoding.removesuffix("-sig"))
    except UnicodeEncodeError as error:
        raise unencodable(error, encoding, cells=cells, where=where) from None


def unencodable(error: UnicodeEncodeError, encoding: str, *, cells: Iterable[tuple[str, str]], where: str) -> Refused:
    """Returns the refusal of a row with a character that the encoding lacks. The arguments are as for `encode_row`."""
    character = error.object[error.start]
    column = next(name for name, value in cells if character in value)
    name = "Shift_JIS(cp932)" if encoding == "cp932" else encoding
    return Refused(
        f"{where}の「{column}」にある文字「{character}」(U+{ord(character):04X})は {name}で表せません。"
        "UTF-8 で出力するか、この文字を直してください。"
    )


def plain_text(value: object) -> str:
    """Formats a value as unadorned text, for files and the audit log."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, list | tuple):
        return " ".join(map(plain_text, value))
    if isinstance(value, bool):
        return "はい" if value else "いいえ"
    if isinstance(value, int):
        return str(value)
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    if isinstance(value, datetime):
        return f"{value.astimezone(JST):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, date):
        return value.isoformat()
    return str(value)


def cell_text(value: object) -> str:
    """Formats a value for a CSV cell, escaping anything but a number that could run as a formula."""
    if isinstance(value, str):
        return escape_formula(value)
    return plain_text(value) if isinstance(value, int | Decimal) else escape_formula(plain_text(value))


class _Echo:
    """A file that returns what is written to it, so that `writerow` returns its line."""

    def write(self, line: str) -> str:
        return line


def csv_line(values: Iterable[object]) -> str:
    """Formats values as a line of CSV, without its line break. Two such lines, joined by a comma, make one."""
    line: str = csv.writer(_Echo()).writerow(map(cell_text, values))
    return line.removesuffix(_LINE_BREAK)


def encode_csv(header: Sequence[str], lines: Iterable[str], *, encoding: str) -> Iterator[bytes]:
    """Yields a CSV file as encoded lines, the header first. `lines` come from `csv_line`."""
    codec = encoding.removesuffix("-sig")
    start = byte_order_mark(encoding)
    for number, line in enumerate(itertools.chain([csv_line(header)], lines), start=1):
        try:
            yield start + (line + _LINE_BREAK).encode(codec)
        except UnicodeEncodeError as error:
            quoted = _CELL.findall(f"{line},")
            cells = [cell.removeprefix('"').removesuffix('"').replace('""', '"') for cell in quoted]
            where = f"{number}行目({header[0]} {cells[0]})"
            raise unencodable(error, encoding, cells=zip(header, cells, strict=True), where=where) from None
        start = b""


def csv_chunks(header: Sequence[str], rows: Iterable[Sequence[object]], *, encoding: str) -> Iterator[bytes]:
    """Yields a CSV file as encoded lines, the header first."""
    return encode_csv(header, map(csv_line, rows), encoding=encoding)

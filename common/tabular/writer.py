"""Writes CSV for spreadsheets. A character that the encoding lacks is refused, never silently replaced."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal

from common.dates import JST
from common.errors import Refused
from common.tabular.formulas import escape_formula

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
        character = line[error.start]
        column = next(name for name, value in cells if character in value)
        name = "Shift_JIS(cp932)" if encoding == "cp932" else encoding
        raise Refused(
            f"{where}の「{column}」にある文字「{character}」(U+{ord(character):04X})は {name}で表せません。"
            "UTF-8 で出力するか、この文字を直してください。"
        ) from None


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
    return plain_text(value) if isinstance(value, int | Decimal) else escape_formula(plain_text(value))


def csv_chunks(header: Sequence[str], rows: Iterable[Sequence[object]], *, encoding: str) -> Iterator[bytes]:
    """Yields a CSV file as encoded lines, the header first."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)

    def encode_line(number: int, values: Sequence[object]) -> bytes:
        cells = [cell_text(value) for value in values]
        buffer.seek(0)
        buffer.truncate()
        writer.writerow(cells)
        where = f"{number}行目({header[0]} {cells[0]})"
        return encode_row(buffer.getvalue(), encoding, cells=zip(header, cells, strict=True), where=where)

    yield byte_order_mark(encoding) + encode_line(1, header)
    for number, row in enumerate(rows, start=2):
        yield encode_line(number, row)

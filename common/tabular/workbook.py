"""Reads Excel workbooks as rows of text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, timedelta

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from common.errors import Refused

MAX_EXPANDED_BYTES = 400 * 1024 * 1024
MAX_CELLS = 12_000_000
_ZIP_SIGNATURE = b"PK\x03\x04"
_COMPOUND_FILE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_UNREADABLE = "Excel ファイルとして読めません。壊れていないか確認するか、CSV で保存し直してください。"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})([0-9]{1,7})"[^>]*(?<!/)>')
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z0-9]+)"[^>]*\bt="e"')
_UNCALCULATED = re.compile(rb'<c r="([A-Z0-9]+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(content: bytes) -> bool:
    """Returns whether a file starts as an .xlsx or an .xls does."""
    return content.startswith((_ZIP_SIGNATURE, _COMPOUND_FILE_SIGNATURE))


def read_sheets(content: bytes) -> Iterator[tuple[str, Iterator[tuple[int, list[str]]]]]:
    """Yields each visible sheet's name, with its numbered rows."""
    if content.startswith(_ZIP_SIGNATURE):
        _validate_archive(content)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for metadata in workbook.sheets_metadata:
            if metadata.typ == SheetTypeEnum.WorkSheet and metadata.visible == SheetVisibleEnum.Visible:
                sheet = workbook.get_sheet_by_name(metadata.name)
                if sheet.start is not None:
                    yield metadata.name, enumerate(_sheet_rows(sheet), start=1)
    except PasswordError:
        raise Refused("パスワード付きの Excel ファイルは読めません。パスワードを外して保存してください。") from None
    except CalamineError:
        raise Refused(_UNREADABLE) from None


def _sheet_rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    # A workbook cannot tell midnight from a date alone. In a sheet with no other times, it is taken for a date.
    has_times = any(isinstance(cell, datetime) for row in sheet.iter_rows() for cell in row)
    date_suffix = " 00:00:00" if has_times else ""
    return ([_cell_text(cell, date_suffix) for cell in row] for row in sheet.iter_rows())


def _validate_archive(content: bytes) -> None:
    """Refuses what the reader would blow up in memory, or would quietly read as an empty cell."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise Refused("この形式(ZIP など)は読めません。CSV または Excel(.xlsx)のファイルを選んでください。")
            if sum(member.file_size for member in archive.infolist()) > MAX_EXPANDED_BYTES:
                raise Refused(f"展開後の大きさが上限({MAX_EXPANDED_BYTES >> 20}MB)を超えます。CSV で保存してください。")
            for name in archive.namelist():
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                    _validate_sheet(archive.read(name))
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
        raise Refused(_UNREADABLE) from None


def _validate_sheet(xml: bytes) -> None:
    error_cell = _ERROR_CELL.search(xml)
    if error_cell:
        raise Refused(f"セル {error_cell[1].decode()} が数式のエラー(#N/A など)になっています。")
    formula = _UNCALCULATED.search(xml)
    if formula:
        raise Refused(f"セル {formula[1].decode()} の数式に計算結果がありません。Excel で開いて保存し直してください。")
    columns = {b"A"}
    height = 0
    for cell in _FILLED_CELL.finditer(xml):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    width = max(map(_column_number, columns))
    if width * height > MAX_CELLS:
        raise Refused(f"表が大きすぎます({height:,}行 × {width:,}列)。不要なセルを消すか、CSV で保存してください。")


def _column_number(letters: bytes) -> int:
    """Returns 1 for column A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = number * 26 + (letter - ord("A") + 1)
    return number


def _cell_text(cell: object, date_suffix: str) -> str:
    if isinstance(cell, float):
        # Excel keeps 15 digits. A longer number has lost some, and is refused as scientific notation.
        return f"{cell:.15G}"
    if isinstance(cell, datetime):
        return f"{cell + timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    if isinstance(cell, date):
        return f"{cell:%Y-%m-%d}{date_suffix}"
    return str(cell)

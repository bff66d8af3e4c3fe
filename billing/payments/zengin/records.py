"""Reads Zengin's fixed-length files, whose records come in groups of a header, data rows and a trailer."""

import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from common.errors import Refused
from common.tabular.encoding import detect_encoding

# A record's first character (データ区分) says what it is.
HEADER = "1"
DATA = "2"
TRAILER = "8"
END = "9"

_FILE_START = re.compile(r"\s*1([0-9]{2})[01][0-9 ]{6}")
_NOT_SINGLE_BYTE = re.compile(r"[^\x00-\x7e｡-ﾟ¥]")
_BYTES_TO_SNIFF = 4096
_CHARACTERS_TO_SNIFF = 22
_CHARACTERS_PER_BLOCK = 1 << 16
_RECORDS_PER_BLOCK = 1000


class Span(NamedTuple):
    """Where a field is in a record. As in the specification, the first position is 1."""

    position: int
    length: int
    name: str


_TYPE_CODE = Span(2, 2, "種別コード")


@dataclass(slots=True)
class Record:
    """One record of a file, with its line number."""

    number: int
    text: str

    def read(self, span: Span) -> str:
        """Returns a text field, without its padding."""
        return self._slice(span).strip()

    def read_number(self, span: Span, *, optional: bool = False) -> int:
        """Returns a numeric field, and refuses one that is not all digits. An `optional` one that is blank is 0."""
        text = self._slice(span)
        if optional and not text.strip():
            return 0
        if not (text.isascii() and text.isdigit()):
            raise Refused(
                f"{self.number}行目の{span.name}({span.position}桁目から)が数字ではありません: 「{text}」。"
                "桁がずれていないか確認してください。"
            )
        return int(text)

    def _slice(self, span: Span) -> str:
        start = span.position - 1
        return self.text[start : start + span.length]


@dataclass
class Group:
    """A header, its data rows, and the trailer that totals them."""

    header: Record
    rows: list[Record] = field(default_factory=list)
    trailer: Record = field(init=False)


def type_code_of(content: bytes) -> str:
    """Returns a file's type code (種別コード), or an empty string if it is not a Zengin file."""
    if len(content) >= _BYTES_TO_SNIFF:
        # Truncate at a space, so as not to split a character.
        content = content[:_BYTES_TO_SNIFF].rsplit(b" ", 1)[0]
    text = _open_text(content).read()
    match = _FILE_START.match(text)
    looks_like_csv = re.search(r"[,\t;]", text[:_CHARACTERS_TO_SNIFF])
    return match[1] if match and not looks_like_csv else ""


def read_groups(content: bytes, type_code: str, length: int, title: str) -> list[Group]:
    """Returns the groups of a file whose records are `length` long. It refuses another type, or a broken file."""
    groups: list[Group] = []
    for record in read_records(content, type_code, length, title):
        if record.text[0] == HEADER:
            groups.append(Group(record))
        elif record.text[0] == DATA:
            groups[-1].rows.append(record)
        else:
            groups[-1].trailer = record
    return groups


def read_records(content: bytes, type_code: str, length: int, title: str) -> Iterator[Record]:
    """Yields each group's header, data rows and trailer, without holding them. It refuses as `read_groups` does."""
    actual_code = type_code_of(content)
    if actual_code != type_code:
        detail = (
            f"種別コードが {actual_code} です"
            if actual_code
            else "全銀形式として読めません(EBCDIC には対応していません)"
        )
        raise Refused(f"{title}(種別コード {type_code})のファイルではありません。{detail}。")
    is_in_group = False
    for record in _records(content, length):
        record_type = record.text[0]
        if record_type == DATA and is_in_group:
            yield record
        elif record_type == HEADER and not is_in_group and record.read(_TYPE_CODE) == type_code:
            is_in_group = True
            yield record
        elif record_type == TRAILER and is_in_group:
            is_in_group = False
            yield record
        elif record_type != END or is_in_group:
            raise Refused(f"{record.number}行目のデータ区分「{record_type}」は、この位置には来ません。")
    if is_in_group:
        raise Refused("トレーラーレコードがありません。ファイルが途中で切れています。")


def _open_text(content: bytes) -> io.TextIOWrapper:
    """Opens a file's text. Banks write Shift_JIS, but an editor may have saved it as Unicode."""
    try:
        encoding = detect_encoding(content)
    except Refused:
        encoding = "cp932"
    if encoding == "utf-8" and _is_misread_as_utf8(content):
        encoding = "cp932"
    return io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace", newline="")


def _is_misread_as_utf8(content: bytes) -> bool:
    """Tells whether a file is half-width kana in Shift_JIS, which can pass for UTF-8 but then read as other letters."""
    if "ﾞ".encode() in content or "ﾝ".encode() in content:
        return False
    text = io.TextIOWrapper(io.BytesIO(content), "utf-8")
    return any(map(_NOT_SINGLE_BYTE.search, iter(partial(text.read, _CHARACTERS_PER_BLOCK), "")))


def _lines(content: bytes, length: int) -> Iterator[str]:
    """Yields the lines that are not blank. A very long one comes in blocks of whole records."""
    read_line = partial(_open_text(content).readline, length * _RECORDS_PER_BLOCK)
    for raw in iter(read_line, ""):
        # The file may end in padding, with no line break after it.
        line = raw.rstrip("\x1a\0").rstrip("\r\n")
        if line.strip(" \x1a"):
            yield line


def _records(content: bytes, length: int) -> Iterator[Record]:
    """Yields a file's records, whether or not it has line breaks between them."""
    rest = _lines(content, length)
    first = list(itertools.islice(rest, 2))
    lines: Iterator[str] = itertools.chain(first, rest)
    if len(first) == 1 or (first and len(first[0]) > length * (_RECORDS_PER_BLOCK - 1)):
        lines = (block[start : start + length] for block in lines for start in range(0, len(block), length))
    for number, line in enumerate(lines, start=1):
        wide = _NOT_SINGLE_BYTE.search(line)
        if wide:
            raise Refused(f"{number}行目に全角か読めない文字「{wide[0]}」があり、桁がずれます。")
        if line[length:].strip():
            raise Refused(f"{number}行目が {length} 桁を超えています({len(line)} 桁)。")
        yield Record(number, line.ljust(length))

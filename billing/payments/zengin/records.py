"""Reads Zengin's fixed-length files, whose records come in groups of a header, data rows and a trailer."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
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


class Span(NamedTuple):
    """Where a field is in a record. As in the specification, the first position is 1."""

    position: int
    length: int
    name: str


_TYPE_CODE = Span(2, 2, "種別コード")


@dataclass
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
        if not re.fullmatch(f"[0-9]{{{span.length}}}", text):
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
    text = _decode(content)
    match = _FILE_START.match(text)
    looks_like_csv = re.search(r"[,\t;]", text[:_CHARACTERS_TO_SNIFF])
    return match[1] if match and not looks_like_csv else ""


def read_groups(content: bytes, type_code: str, length: int, title: str) -> list[Group]:
    """Returns the groups of a file whose records are `length` long. It refuses another type, or a broken file."""
    actual_code = type_code_of(content)
    if actual_code != type_code:
        detail = (
            f"種別コードが {actual_code} です"
            if actual_code
            else "全銀形式として読めません(EBCDIC には対応していません)"
        )
        raise Refused(f"{title}(種別コード {type_code})のファイルではありません。{detail}。")
    groups: list[Group] = []
    is_in_group = False
    for record in _records(content, length):
        record_type = record.text[0]
        if record_type == HEADER and not is_in_group and record.read(_TYPE_CODE) == type_code:
            groups.append(Group(record))
            is_in_group = True
        elif record_type == DATA and is_in_group:
            groups[-1].rows.append(record)
        elif record_type == TRAILER and is_in_group:
            groups[-1].trailer = record
            is_in_group = False
        elif record_type != END or is_in_group:
            raise Refused(f"{record.number}行目のデータ区分「{record_type}」は、この位置には来ません。")
    if is_in_group:
        raise Refused("トレーラーレコードがありません。ファイルが途中で切れています。")
    return groups


def _decode(content: bytes) -> str:
    """Returns a file's text. Banks write Shift_JIS, but an editor may have saved it as Unicode."""
    with suppress(Refused):
        encoding = detect_encoding(content)
        text = content.decode(encoding)
        # Half-width kana in Shift_JIS can pass for UTF-8, but they then read as other letters.
        is_misread = encoding == "utf-8" and _NOT_SINGLE_BYTE.search(text) and "ﾞ" not in text and "ﾝ" not in text
        if not is_misread:
            return text
    return content.decode("cp932", errors="replace")


def _records(content: bytes, length: int) -> Iterator[Record]:
    """Yields a file's records, whether or not it has line breaks between them."""
    text = _decode(content).rstrip("\x1a\0")
    lines = [line for line in re.split("\r\n|\r|\n", text) if line.strip(" \x1a")]
    if len(lines) == 1:
        (unbroken,) = lines
        lines = [unbroken[start : start + length] for start in range(0, len(unbroken), length)]
    for number, line in enumerate(lines, start=1):
        wide = _NOT_SINGLE_BYTE.search(line)
        if wide:
            raise Refused(f"{number}行目に全角か読めない文字「{wide[0]}」があり、桁がずれます。")
        if line[length:].strip():
            raise Refused(f"{number}行目が {length} 桁を超えています({len(line)} 桁)。")
        yield Record(number, line.ljust(length))

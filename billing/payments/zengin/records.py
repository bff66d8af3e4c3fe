"""Reading Zengin's fixed-length files."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from common.errors import Refused
from common.tabular.encoding import detect_encoding

_OPENING = re.compile(r"\s*1([0-9]{2})[01][0-9 ]{6}")
_WIDE = re.compile(r"[^\x00-\x7e｡-ﾟ¥]")


@dataclass
class Record:
    number: int
    text: str

    def at(self, position: int, length: int) -> str:
        return self.text[position - 1 : position - 1 + length].strip()

    def digits(self, position: int, length: int, name: str, *, optional: bool = False) -> int:
        if optional and not self.at(position, length):
            return 0
        if not re.fullmatch(f"[0-9]{{{length}}}", text := self.text[position - 1 : position - 1 + length]):
            raise Refused(
                f"{self.number}行目の{name}({position}桁目から)が数字ではありません: 「{text}」。"
                "桁がずれていないか確認してください。"
            )
        return int(text)


@dataclass
class Group:
    header: Record
    rows: list[Record] = field(default_factory=list)
    trailer: Record = field(init=False)


def _text(content: bytes) -> str:
    """An editor may have saved it as Unicode. Half-width kana can pass for UTF-8, but then for other letters."""
    with suppress(Refused):
        encoding = detect_encoding(content)
        text = content.decode(encoding)
        if not _WIDE.search(text) or encoding != "utf-8" or "ﾞ" in text or "ﾝ" in text:
            return text
    return content.decode("cp932", errors="replace")


def kind_of(content: bytes) -> str:
    """The 種別コード, or nothing for a file that is not Zengin's."""
    text = _text(content if len(content) < 4096 else content[:4096].rsplit(b" ", 1)[0])
    found = _OPENING.match(text)
    return found[1] if found and not re.search(r"[,\t;]", text[:22]) else ""


def _records(content: bytes, length: int) -> Iterator[Record]:
    lines = [line for line in re.split("\r\n|\r|\n", _text(content).rstrip("\x1a\0")) if line.strip(" \x1a")]
    if len(lines) == 1:
        lines = [lines[0][start : start + length] for start in range(0, len(lines[0]), length)]
    for number, line in enumerate(lines, start=1):
        wide = _WIDE.search(line)
        if wide:
            raise Refused(f"{number}行目に全角か読めない文字「{wide[0]}」があり、桁がずれます。")
        if line[length:].strip():
            raise Refused(f"{number}行目が {length} 桁を超えています({len(line)} 桁)。")
        yield Record(number, line.ljust(length))


def read_groups(content: bytes, kind: str, length: int, title: str) -> list[Group]:
    found = kind_of(content)
    if found != kind:
        what = f"種別コードが {found} です" if found else "全銀形式として読めません(EBCDIC には対応していません)"
        raise Refused(f"{title}(種別コード {kind})のファイルではありません。{what}。")
    groups = list[Group]()
    is_open = False
    for record in _records(content, length):
        sort = record.text[0]
        if sort == "1" and not is_open and record.at(2, 2) == kind:
            groups.append(Group(record))
        elif sort == "2" and is_open:
            groups[-1].rows.append(record)
        elif sort == "8" and is_open:
            groups[-1].trailer = record
        elif sort != "9" or is_open:
            raise Refused(f"{record.number}行目のデータ区分「{sort}」は、この位置には来ません。")
        is_open = sort in "12"
    if is_open:
        raise Refused("トレーラーレコードがありません。ファイルが途中で切れています。")
    return groups

"""Which encoding a text file has: a BOM, then strict UTF-8, then cp932. Never a statistical guess."""

import codecs

from common.errors import Refused

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 1 << 20


def detect_encoding(content: bytes) -> str:
    candidates = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not candidates:
        # Neither UTF-8 nor cp932 has a NUL byte, while UTF-16 has one beside each ASCII character.
        first_nul = content.find(b"\0", 0, 4096)
        wide = _utf16_order(content) if first_nul >= 0 else None
        candidates = [wide] if wide else ["utf-8", "cp932"]
    furthest = 0
    for encoding in candidates:
        position = _first_fault(content, encoding)
        if position is None:
            return encoding
        furthest = max(furthest, position)
    line = content.count(b"\n", 0, furthest) + 1
    raise Refused(
        f"{line}行目に文字として読めないバイトがあります。"
        "文字コードが混在していないか確認し、UTF-8 または Shift_JIS(cp932)で保存し直してください。"
    )


def _utf16_order(content: bytes) -> str | None:
    units = [content[index : index + 2] for index in range(0, min(len(content), 8192), 2)]
    if b"\n\0" in units:
        return "utf-16-le"
    return "utf-16-be" if b"\0\n" in units else None


def _first_fault(content: bytes, encoding: str) -> int | None:
    """Decodes the whole file, a block at a time to keep memory flat."""
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(content), _BLOCK):
        try:
            decoder.decode(content[start : start + _BLOCK], final=start + _BLOCK >= len(content))
        except UnicodeDecodeError as error:
            return start + error.start
    return None

"""Detects a text file's encoding: by its BOM, then as strict UTF-8, then as cp932. It never guesses statistically."""

import codecs

from common.errors import Refused

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK_BYTES = 1 << 20
_NUL_SEARCH_BYTES = 4096
_NEWLINE_SEARCH_BYTES = 8192


def detect_encoding(content: bytes) -> str:
    """Returns the encoding that decodes the whole file, or refuses with the line where decoding fails."""
    furthest = 0
    for encoding in _candidate_encodings(content):
        position = _first_invalid_byte(content, encoding)
        if position is None:
            return encoding
        furthest = max(furthest, position)
    line = content.count(b"\n", 0, furthest) + 1
    raise Refused(
        f"{line}行目に文字として読めないバイトがあります。"
        "文字コードが混在していないか確認し、UTF-8 または Shift_JIS(cp932)で保存し直してください。"
    )


def _candidate_encodings(content: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return [encoding]
    # Neither UTF-8 nor cp932 has a NUL byte, while UTF-16 has one beside each ASCII character.
    if b"\0" in content[:_NUL_SEARCH_BYTES]:
        head = content[:_NEWLINE_SEARCH_BYTES]
        code_units = [head[index : index + 2] for index in range(0, len(head), 2)]
        if b"\n\0" in code_units:
            return ["utf-16-le"]
        if b"\0\n" in code_units:
            return ["utf-16-be"]
    return ["utf-8", "cp932"]


def _first_invalid_byte(content: bytes, encoding: str) -> int | None:
    """Returns where decoding first fails, or None. It decodes a block at a time, to keep memory flat."""
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(content), _BLOCK_BYTES):
        try:
            decoder.decode(content[start : start + _BLOCK_BYTES], final=start + _BLOCK_BYTES >= len(content))
        except UnicodeDecodeError as error:
            return start + error.start
    return None

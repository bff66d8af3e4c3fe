"""Normal forms of Japanese text, for codes and search keys. Stored names are never normalised."""

import re
import unicodedata

import jaconv

from common.errors import Refused

_DASH_FORMS = "‐‑‒–—―−ー─━"
_DASHES = str.maketrans(dict.fromkeys(_DASH_FORMS, "-") | {"〜": "~"})
_INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060\ufeff"
TRIMMED_CHARACTERS = f" \t\r\n\u3000\u00a0\u2002\u2003\u2009\u202f{_INVISIBLE}"
_NO_INVISIBLE = str.maketrans("", "", _INVISIBLE)
_HIRAGANA = "".join(map(chr, range(ord("ぁ"), ord("ゟ") + 1)))
_SEARCH_FORMS = str.maketrans(
    f"{_HIRAGANA}髙﨑𠮷〜", f"{jaconv.hira2kata(_HIRAGANA)}高崎吉~", f"{_DASH_FORMS}{_INVISIBLE}-()・〒"
)
_NO_ASCII_MARKS = str.maketrans("", "", "-()")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")
_LINE_BREAKS = re.compile(r"\r\n|[\t\r\n\x0b\x0c\x1c-\x1e\x85\u2028\u2029]")
_UNUSUAL = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029\u3099\u309a\ufffd]")
"""Every character that `parse_text` refuses or changes."""
_KANA = re.compile(r"[ァ-ヾ0-9A-Za-z ()&.,'/\-+!?:~「」、。]+")
_PLAIN_KATAKANA = re.compile("[ァ-ヶー]+(?: [ァ-ヶー]+)*")


def trim(text: str) -> str:
    """Strips white space of any width, and invisible characters, from both ends."""
    return text.strip(TRIMMED_CHARACTERS)


def fold(text: str) -> str:
    """Returns the text trimmed, with half-width letters and digits, and with every kind of dash as a hyphen."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFKC", text).translate(_DASHES).translate(_NO_INVISIBLE).strip()


def search_key(text: str) -> str:
    """Returns a key that is the same however the text was typed: in any width, case, kana, spacing or hyphens."""
    if text.isascii():
        return text.lower() if text.isalnum() else "".join(text.lower().translate(_NO_ASCII_MARKS).split())
    return "".join(unicodedata.normalize("NFKC", text).casefold().translate(_SEARCH_FORMS).split())


def search_text(*values: str) -> str:
    """Joins the search keys of the values, for a model's `search_text` column."""
    return " ".join([search_key(value) for value in values if value])


def one_line(text: str) -> str:
    """Replaces each line break and tab with a space."""
    return _LINE_BREAKS.sub(" ", text)


def parse_text(text: str, *, limit: int, multiline: bool = False) -> str:
    """Validates free text and normalises its line breaks. It refuses control characters and garbled text."""
    if len(text) <= limit and not _UNUSUAL.search(text):
        return text
    control_character = _CONTROL.search(text)
    if control_character:
        raise Refused(f"制御文字(U+{ord(control_character[0]):04X})は使えません。")
    if "\ufffd" in text:
        raise Refused("文字化けした文字(\ufffd)があります。元のデータから入力し直してください。")
    text = text.replace("\r\n", "\n").replace("\r", "\n") if multiline else one_line(text)
    if len(text) > limit:
        raise Refused(f"{limit:,}文字以内にしてください({len(text):,}文字あります)。")
    return _compose_kana(text)


def _compose_kana(text: str) -> str:
    """Joins each kana to its voicing mark, as macOS splits が into か and a mark.

    Full NFC would also change kanji such as 神 and 﨑's neighbours.
    """
    if "\u3099" not in text and "\u309a" not in text:
        return text
    return re.sub(".[\u3099\u309a]", lambda match: unicodedata.normalize("NFC", match[0]), text)


def parse_kana(text: str, *, limit: int = 120) -> str:
    """Parses a reading into full-width katakana, from hiragana or half-width kana too."""
    if _PLAIN_KATAKANA.fullmatch(text):
        return parse_text(text, limit=limit)
    text = unicodedata.normalize("NFKC", text.replace("゛", "\u3099").replace("゜", "\u309a"))
    kana = " ".join(jaconv.hira2kata(text).split())
    kana = re.sub(r"(?<=[ァ-ヶ])[-‐‑–—―−]", "ー", kana)
    if not _KANA.fullmatch(kana):
        raise Refused("カタカナまたはひらがなで入力してください。")
    return parse_text(kana, limit=limit)

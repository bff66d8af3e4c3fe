"""Writes names as banks do: in half-width katakana and capitals, one byte a character, with no small kana."""

import re
import unicodedata

import jaconv

from common.errors import Refused
from common.japanese.text import fold

_TO_LARGE_KANA = str.maketrans("ァィゥェォッャュョヮヵヶヰヱヲ・", "アイウエオツヤユヨワカケイエオ.")
_ALLOWED = re.compile(r"[0-9A-Z ｱ-ﾝﾞﾟ().\-]*")
_VOICING_MARKS = ("ﾞ", "ﾟ")
_MAX_NAME_LENGTH = 120
_MAX_KEY_LENGTH = 200

_COMPANY_ABBREVIATIONS = {"株式会社": "カ", "有限会社": "ユ", "合同会社": "ド"}
_SPELT_COMPANY_TYPE = re.compile("ｶﾌﾞｼｷ(ｶﾞ|ｶ)ｲｼﾔ|ﾕｳｹﾞﾝ(ｶﾞ|ｶ)ｲｼﾔ|ｺﾞｳﾄﾞｳ(ｶﾞ|ｶ)ｲｼﾔ")
_SPELT_ABBREVIATIONS = {"ｶ": "ｶ", "ﾕ": "ﾕ", "ｺ": "ﾄﾞ"}
"""By the first letter of the spelt type."""
_ABBREVIATED_COMPANY_TYPE = re.compile(r"(?:^|\()(?:ｶ|ﾕ|ﾄﾞ|ﾒ|ｼ|ｲ|ｻﾞｲ|ｼﾔ|ﾄｸﾋ|ｶﾞｸ|ﾌｸ)(?:\)|$)")
_STATEMENT_PREFIX = re.compile(r"^(ﾌﾘｺﾐ|振込|振替)\d* |^[0-9 \-]+")
"""What a bank or a payer puts before the name: a word for "transfer", or a number."""
_PUNCTUATION = re.compile(r"[ ().,\-]")


def parse_bank_name(text: str) -> str:
    """Returns an account holder's name in the banks' spelling. It refuses a character that they cannot take."""
    name = to_bank_spelling(text)
    if not _ALLOWED.fullmatch(name):
        bad_letter = next(letter for letter in name if not _ALLOWED.fullmatch(letter))
        raise Refused(f"「{bad_letter}」は口座名義に使えません。カナ・英数字と ( ) - . だけで入力してください。")
    if not 0 < len(name) <= _MAX_NAME_LENGTH:
        raise Refused("1〜120文字にしてください。")
    return name


def lenient_bank_name(text: str) -> str:
    """Returns a name in the banks' spelling, without the characters that they cannot take."""
    return "".join(filter(_ALLOWED.fullmatch, to_bank_spelling(text)))


def fit_to_width(name: str, width: int) -> str:
    """Pads or truncates a name to a field's width. A voiced kana takes two bytes, and is never split."""
    would_split_kana = len(name) > width and name[width] in _VOICING_MARKS
    end = width - 1 if would_split_kana else width
    return name[:end].ljust(width)


def name_key(text: str) -> str:
    """Returns a key that is the same for a customer's kana and for the ways in which it appears on a transfer."""
    name = to_bank_spelling(text)
    for pattern in (_STATEMENT_PREFIX, _SPELT_COMPANY_TYPE, _ABBREVIATED_COMPANY_TYPE, _PUNCTUATION):
        name = pattern.sub("", name)
    return name[:_MAX_KEY_LENGTH]


def company_type(text: str) -> str:
    """Returns the abbreviation of the type of company in a name, which `name_key` leaves out, or "" if it has none."""
    name = to_bank_spelling(text)
    spelt = _SPELT_COMPANY_TYPE.search(name)
    if spelt:
        return _SPELT_ABBREVIATIONS[spelt[0][0]]
    abbreviated = _ABBREVIATED_COMPANY_TYPE.search(name)
    return abbreviated[0].strip("()") if abbreviated else ""


def to_bank_spelling(text: str) -> str:
    """Returns a text in the banks' spelling, keeping any characters that they cannot take."""
    # A voicing mark that was typed on its own becomes a combining one, which joins the kana before it.
    text = fold(text.replace("゛", "\u3099").replace("゜", "\u309a"))
    text = unicodedata.normalize("NFKC", _abbreviate_company_type(text))
    katakana = jaconv.hira2kata(text).upper().translate(_TO_LARGE_KANA)
    return " ".join(jaconv.z2h(katakana).split())


def _abbreviate_company_type(text: str) -> str:
    """Shortens 株式会社 and the like: to "(カ" at the end of a name, "カ)" at its start, and "(カ)" within it."""
    for word, abbreviation in _COMPANY_ABBREVIATIONS.items():
        text = re.sub(f" ?{word}$", f"({abbreviation}", text)
        text = re.sub(f"^{word} ?", f"{abbreviation})", text)
        text = text.replace(word, f"({abbreviation})")
    return text

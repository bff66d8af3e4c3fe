"""Names as banks write them: one byte a character, with no small kana."""

import re
import unicodedata

import jaconv

from common.errors import Refused
from common.japanese.text import fold

_LARGE = str.maketrans("ァィゥェォッャュョヮヵヶヰヱヲ・", "アイウエオツヤユヨワカケイエオ.")
_ALLOWED = re.compile(r"[0-9A-Z ｱ-ﾝﾞﾟ().\-]*")
_FORMS = {"株式会社": "カ", "有限会社": "ユ", "合同会社": "ド"}
_SPELT_FORMS = re.compile("ｶﾌﾞｼｷ(ｶﾞ|ｶ)ｲｼﾔ|ﾕｳｹﾞﾝ(ｶﾞ|ｶ)ｲｼﾔ|ｺﾞｳﾄﾞｳ(ｶﾞ|ｶ)ｲｼﾔ")
_SHORT_FORMS = re.compile(r"(?:^|\()(?:ｶ|ﾕ|ﾄﾞ|ﾒ|ｼ|ｲ|ｻﾞｲ|ｼﾔ|ﾄｸﾋ|ｶﾞｸ|ﾌｸ)(?:\)|$)")


def _narrowed(text: str) -> str:
    text = fold(text.replace("゛", "\u3099").replace("゜", "\u309a"))
    for word, short in _FORMS.items():
        text = re.sub(f"^{word} ?", f"{short})", re.sub(f" ?{word}$", f"({short}", text)).replace(word, f"({short})")
    katakana = jaconv.hira2kata(unicodedata.normalize("NFKC", text)).upper().translate(_LARGE)
    return " ".join(jaconv.z2h(katakana).split())


def parse_bank_name(text: str) -> str:
    name = _narrowed(text)
    if not _ALLOWED.fullmatch(name):
        bad = next(letter for letter in name if not _ALLOWED.fullmatch(letter))
        raise Refused(f"「{bad}」は口座名義に使えません。カナ・英数字と ( ) - . だけで入力してください。")
    if not 0 < len(name) <= 120:
        raise Refused("1〜120文字にしてください。")
    return name


def lenient_bank_name(text: str) -> str:
    return "".join(filter(_ALLOWED.fullmatch, _narrowed(text)))


def fitted(name: str, width: int) -> str:
    """A voiced kana is two bytes, and is never cut between them."""
    return name[: width - (name[width : width + 1] in ("ﾞ", "ﾟ"))].ljust(width)


def name_key(text: str) -> str:
    """The same for a customer's kana and for the ways that it appears on a transfer."""
    name = re.sub(r"^(ﾌﾘｺﾐ|振込|振替)\d* |^[0-9 \-]+", "", _narrowed(text))
    return re.sub(r"[ ().,\-]", "", _SHORT_FORMS.sub("", _SPELT_FORMS.sub("", name)))[:200]

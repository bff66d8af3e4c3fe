"""Amounts and counts as people write them. A value that cannot be read is refused, never taken as 0."""

import re
from decimal import Decimal

from common.errors import Refused
from common.japanese.text import fold

MAX_YEN = 9_999_999_999
_SCIENTIFIC = re.compile(r"[+-]?[0-9](\.[0-9]+)?E[+-][0-9]{1,3}", re.IGNORECASE)
# The backslash is how cp932 stores the yen sign.
_CURRENCY = re.compile(r"[¥\\]|JPY|円")
_NUMBER = re.compile(r"([-+△▲]?) ?([0-9]+|[1-9][0-9]{0,2}(?:[, ][0-9]{3})+)(\.[0-9]+)?")


def refuse_scientific(text: str) -> None:
    if _SCIENTIFIC.fullmatch(text):
        raise Refused(
            "Excel が指数表記に変えたため、桁が失われています。列の書式を「文字列」にして入力し直してください。"
        )


def parse_decimal(text: str) -> Decimal:
    folded = fold(text)
    refuse_scientific(folded)
    folded = _CURRENCY.sub("", folded, count=1).strip()
    if folded.startswith("(") and folded.endswith(")"):
        folded = f"-{folded[1:-1].strip()}"
    found = _NUMBER.fullmatch(folded)
    if not found or len(folded) > 30:
        raise Refused("数値として読めません。")
    sign, whole, fraction = found.groups("")
    number = Decimal(re.sub("[, ]", "", whole) + fraction)
    return number if sign in ("", "+") else -number


def parse_integer(text: str, *, low: int, high: int) -> int:
    if text.isascii() and text.isdigit() and len(text) < 19:
        number = int(text)
    else:
        exact = parse_decimal(text)
        if exact != exact.to_integral_value():
            raise Refused("小数は使えません。整数で入力してください。")
        if re.search(r"[1-9][0-9]{0,2}\.000$", fold(text)):
            raise Refused("「.」が小数点か桁区切りか判別できません。区切りなしの整数で入力してください。")
        number = int(exact)
    if not low <= number <= high:
        raise Refused(f"{low:,} から {high:,} までの範囲で入力してください。")
    return number


def parse_yen(text: str) -> int:
    return parse_integer(text, low=-MAX_YEN, high=MAX_YEN)


def yen_text(amount: int | Decimal) -> str:
    shown = abs(amount) if isinstance(amount, int) else abs(amount).normalize()
    return f"{'-' if amount < 0 else ''}¥{Decimal(shown):,f}"


def parse_measure(text: str, *, low: int, high: int, places: int) -> Decimal:
    number = parse_decimal(text)
    if not low <= number <= high or number != round(number, places):
        raise Refused(f"{low:,} から {high:,} までの、小数{places}桁までの数値にしてください。")
    return number

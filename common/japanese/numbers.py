"""Parsing of amounts and counts as people write them. A value that cannot be read is refused, never taken as 0."""

import re
from decimal import Decimal

from common.errors import Refused
from common.japanese.text import fold

MAX_YEN = 9_999_999_999
_MAX_NUMBER_LENGTH = 30
_MAX_PLAIN_DIGITS = 18
_SCIENTIFIC = re.compile(r"[+-]?[0-9](\.[0-9]+)?E[+-][0-9]{1,3}", re.IGNORECASE)
# The backslash is how cp932 stores the yen sign.
_CURRENCY = re.compile(r"[¥\\]|JPY|円")
_NUMBER = re.compile(r"([-+△▲]?) ?([0-9]+|[1-9][0-9]{0,2}(?:[, ][0-9]{3})+)(\.[0-9]+)?")


def refuse_scientific(text: str) -> None:
    """Refuses a value such as 9.01E+09, whose digits Excel has already lost."""
    if _SCIENTIFIC.fullmatch(text):
        raise Refused(
            "Excel が指数表記に変えたため、桁が失われています。列の書式を「文字列」にして入力し直してください。"
        )


def parse_decimal(text: str) -> Decimal:
    """Parses a number that may have separators and a currency sign. △, ▲ and brackets make it negative."""
    folded = fold(text)
    refuse_scientific(folded)
    folded = _CURRENCY.sub("", folded, count=1).strip()
    if folded.startswith("(") and folded.endswith(")"):
        folded = f"-{folded[1:-1].strip()}"
    match = _NUMBER.fullmatch(folded)
    if not match or len(folded) > _MAX_NUMBER_LENGTH:
        raise Refused("数値として読めません。")
    sign, whole, fraction = match.groups("")
    number = Decimal(re.sub("[, ]", "", whole) + fraction)
    return number if sign in ("", "+") else -number


def parse_integer(text: str, *, low: int, high: int) -> int:
    """Parses a whole number from `low` to `high`. It refuses 7.000, which may mean 7 or 7,000."""
    if text.isascii() and text.isdigit() and len(text) <= _MAX_PLAIN_DIGITS:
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
    """Parses a whole amount of yen, which may be negative."""
    return parse_integer(text, low=-MAX_YEN, high=MAX_YEN)


def yen_text(amount: int | Decimal) -> str:
    """Formats an amount as ¥1,200 or -¥0.5, with no trailing zeros in a fraction."""
    sign = "-" if amount < 0 else ""
    if isinstance(amount, int):
        return f"{sign}¥{abs(amount):,}"
    return f"{sign}¥{abs(amount).normalize():,f}"


def parse_measure(text: str, *, low: int, high: int, places: int) -> Decimal:
    """Parses a number from `low` to `high` with at most `places` decimal places."""
    number = parse_decimal(text)
    if not low <= number <= high or number != round(number, places):
        raise Refused(f"{low:,} から {high:,} までの、小数{places}桁までの数値にしてください。")
    return number

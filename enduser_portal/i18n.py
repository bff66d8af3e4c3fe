"""My Page's two languages. Each text is written in both where it is used, so neither can be forgotten."""

from datetime import date

from django.utils import translation
from django.utils.dateformat import format as formatted

from common.dates import date_text, month_text

LANGUAGES = ("ja", "en")


def is_english() -> bool:
    return translation.get_language() == "en"


def t(japanese: str, english: str) -> str:
    return english if is_english() else japanese


def day_name(day: date) -> str:
    return t(date_text(day), formatted(day, "j F Y"))


def month_name(month: date) -> str:
    return t(month_text(month), formatted(month, "F Y"))


def days_name(first: date, last: date) -> str:
    return t(f"{first.month}月{first.day}日〜{last.month}月{last.day}日", f"{first.day}–{formatted(last, 'j F')}")

"""Text for customers, in Japanese and English. Each is written in both where it is used, so neither is forgotten."""

from datetime import date

from django.utils import dateformat, translation

from common.dates import date_text, month_text

LANGUAGES = ("ja", "en")


def is_english() -> bool:
    """Tells whether the current request is answered in English."""
    return translation.get_language() == "en"


def t(japanese: str, english: str) -> str:
    """Returns the text in the current request's language."""
    return english if is_english() else japanese


def day_name(day: date) -> str:
    """Writes a date in the current language."""
    return t(date_text(day), dateformat.format(day, "j F Y"))


def month_name(month: date) -> str:
    """Writes a month in the current language."""
    return t(month_text(month), dateformat.format(month, "F Y"))


def days_name(first: date, last: date) -> str:
    """Writes a range of days within one month in the current language."""
    return t(
        f"{first.month}月{first.day}日〜{last.month}月{last.day}日", f"{first.day}–{dateformat.format(last, 'j F')}"
    )

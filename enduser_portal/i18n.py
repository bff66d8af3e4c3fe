"""Chooses between My Page's two languages. Each text is written in both where it is used, so neither is forgotten."""

from datetime import date

from django.utils import translation
from django.utils.dateformat import format as format_date

from common.dates import date_text, month_text

LANGUAGES = ("ja", "en")


def is_english() -> bool:
    """Returns whether the current request is being answered in English."""
    return translation.get_language() == "en"


def t(japanese: str, english: str) -> str:
    """Returns the text that is in the current request's language."""
    return english if is_english() else japanese


def day_name(day: date) -> str:
    """Formats a date in the current language, such as "1 April 2026"."""
    return t(date_text(day), format_date(day, "j F Y"))


def month_name(month: date) -> str:
    """Formats a month in the current language, such as "April 2026"."""
    return t(month_text(month), format_date(month, "F Y"))


def days_name(first: date, last: date) -> str:
    """Formats a range of days within one month in the current language, such as "1–15 April"."""
    return t(f"{first.month}月{first.day}日〜{last.month}月{last.day}日", f"{first.day}–{format_date(last, 'j F')}")

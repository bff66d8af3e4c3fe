"""Days on which banks are open: not weekends, national holidays, or 31 December to 3 January."""

import functools
from datetime import date

from common.dates import DAY


@functools.cache
def _bank_holidays(year: int) -> frozenset[date]:
    import holidays  # Slow to import, and most commands never ask.

    return frozenset(holidays.country_holidays("JP", years=year, categories=("public", "bank")))


@functools.cache
def _national_holidays(year: int) -> frozenset[date]:
    import holidays

    return frozenset(holidays.country_holidays("JP", years=year))


def is_national_holiday(day: date) -> bool:
    """Substitute holidays count."""
    return day in _national_holidays(day.year)


def is_business_day(day: date) -> bool:
    return day.weekday() < 5 and day not in _bank_holidays(day.year)


def business_day_from(day: date) -> date:
    """The day itself, or the next business day."""
    while not is_business_day(day):
        day += DAY
    return day

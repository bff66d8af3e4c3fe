"""Days on which banks are open: not weekends, national holidays, or 31 December to 3 January."""

import calendar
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
    """Returns whether a day is a national holiday, substitute holidays included."""
    return day in _national_holidays(day.year)


def is_business_day(day: date) -> bool:
    """Returns whether banks are open on a day."""
    return day.weekday() < calendar.SATURDAY and day not in _bank_holidays(day.year)


def business_day_on_or_after(day: date) -> date:
    """Returns the day itself if banks are open on it, or else the next business day."""
    while not is_business_day(day):
        day += DAY
    return day

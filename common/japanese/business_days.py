"""Days on which banks are open: not weekends, national holidays, or 31 December to 3 January."""

import functools
from datetime import date

from common.dates import DAY


@functools.cache
def _bank_holidays(year: int) -> frozenset[date]:
    import holidays  # Slow to import, and most commands never ask.

    return frozenset(holidays.country_holidays("JP", years=year, categories=("public", "bank")))


def is_business_day(day: date) -> bool:
    return day.weekday() < 5 and day not in _bank_holidays(day.year)


def business_day_from(day: date) -> date:
    """The day itself, or the next business day."""
    while not is_business_day(day):
        day += DAY
    return day

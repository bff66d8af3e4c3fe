"""Date arithmetic and formatting in Japan's time zone. A month is represented by the date of its first day."""

import calendar
import functools
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, timezone

JST = timezone(timedelta(hours=9), "JST")
DAY = timedelta(days=1)


def month_of(day: date) -> date:
    """Returns the first day of the month that holds `day`."""
    return date(day.year, day.month, 1)


@functools.cache
def add_months(day: date, count: int) -> date:
    """Returns the month that is `count` months after the one that holds `day`."""
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    return date(year, month + 1, 1)


@functools.cache
def month_end(day: date) -> date:
    """Returns the last day of the month that holds `day`."""
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def months_between(first: date, last: date) -> Iterator[date]:
    """Yields each month from `first` to `last`, both included."""
    month = month_of(first)
    while month <= last:
        yield month
        month = add_months(month, 1)


def month_number(start: date, day: date) -> int:
    """Returns how many calendar months `day` is after `start`. The month of the start is 0."""
    return (day.year - start.year) * 12 + day.month - start.month


def at_jst(day: date, moment: time = time.min) -> datetime:
    """Returns the given time of a day in Japan, by default its midnight."""
    return datetime.combine(day, moment, JST)


def day_in_japan(moment: datetime) -> date:
    """Returns the date in Japan at a moment of any time zone."""
    return moment.astimezone(JST).date()


def month_text(month: date) -> str:
    """Formats a month as 2026年4月."""
    return f"{month.year}年{month.month}月"


def date_text(day: date) -> str:
    """Formats a date as 2026年4月1日."""
    return f"{day.year}年{day.month}月{day.day}日"


def moment_text(moment: datetime) -> str:
    """Formats a moment as 2026/04/01 09:30, in Japanese time."""
    return f"{moment.astimezone(JST):%Y/%m/%d %H:%M}"

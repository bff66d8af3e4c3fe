"""Dates in Japan. A month is the date of its first day."""

import calendar
import functools
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, timezone

JST = timezone(timedelta(hours=9), "JST")
DAY = timedelta(days=1)


def month_of(day: date) -> date:
    return date(day.year, day.month, 1)


@functools.cache
def add_months(day: date, count: int) -> date:
    """The month that is `count` months after the one that holds `day`."""
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    return date(year, month + 1, 1)


@functools.cache
def month_end(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def months_between(first: date, last: date) -> Iterator[date]:
    """Both ends are included."""
    month = month_of(first)
    while month <= last:
        yield month
        month = add_months(month, 1)


def at_jst(day: date, moment: time = time.min) -> datetime:
    return datetime.combine(day, moment, JST)


def day_in_japan(moment: datetime) -> date:
    return moment.astimezone(JST).date()


def month_text(month: date) -> str:
    return f"{month.year}年{month.month}月"


def date_text(day: date) -> str:
    return f"{day.year}年{day.month}月{day.day}日"


def moment_text(moment: datetime) -> str:
    return f"{moment.astimezone(JST):%Y/%m/%d %H:%M}"

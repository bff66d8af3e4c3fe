"""Times of the week and the year, for call bands and works."""

import functools
import re
from collections.abc import Sequence
from datetime import date, datetime
from enum import StrEnum
from typing import Annotated

from pydantic import AfterValidator, Field

from common.japanese.business_days import is_national_holiday
from contracts.catalog.prices import Strict

_HOURS = r"^([01]?[0-9]|2[0-3]):([0-5][0-9])-([01]?[0-9]|2[0-3]|24(?=:00)):([0-5][0-9])$"
_DATES = r"^([0-9]{1,2})/([0-9]{1,2})-([0-9]{1,2})/([0-9]{1,2})$"


class Day(StrEnum):
    """A day of the week, or a kind of day."""

    MONDAY = "monday"
    TUESDAY = "tuesday"
    WEDNESDAY = "wednesday"
    THURSDAY = "thursday"
    FRIDAY = "friday"
    SATURDAY = "saturday"
    SUNDAY = "sunday"
    HOLIDAY = "holiday"
    WEEKDAY = "weekday"


@functools.cache
def _parse_range(pattern: str, text: str) -> tuple[tuple[int, int], tuple[int, int]] | None:
    """Returns a range's start and end, each as (hour, minute) or (month, day)."""
    match = re.fullmatch(pattern, text)
    if match is None:
        return None
    return (int(match[1]), int(match[2])), (int(match[3]), int(match[4]))


def _check_hours(text: str) -> str:
    hours = _parse_range(_HOURS, text)
    if not hours or hours[0] == hours[1]:
        raise ValueError("8:30-17:00 のように、始まりと終わりの時刻を書いてください")
    return text


def _check_dates(text: str) -> str:
    dates = _parse_range(_DATES, text)
    if not dates or not all(_is_day_of_year(month, day) for month, day in dates):
        raise ValueError("12/29-1/3 のように、始まりと終わりの月日を書いてください")
    return text


def _is_day_of_year(month: int, day: int) -> bool:
    try:
        date(2000, month, day)  # A leap year.
    except ValueError:
        return False
    return True


def _kinds_of(day: date) -> set[Day]:
    kinds = {list(Day)[day.weekday()]}
    if is_national_holiday(day):
        kinds.add(Day.HOLIDAY)
    elif kinds.isdisjoint((Day.SATURDAY, Day.SUNDAY)):
        kinds.add(Day.WEEKDAY)
    return kinds


class When(Strict):
    """Some days, dates and hours. A moment must fit all that are given."""

    days: tuple[Day, ...] = ()
    """Any of them. `holiday` is a national holiday, and `weekday` is Monday to Friday less those."""
    dates: Annotated[str, AfterValidator(_check_dates), Field(json_schema_extra={"pattern": _DATES})] | None = None
    """Such as 12/29-1/3. Both ends are included."""
    hours: Annotated[str, AfterValidator(_check_hours), Field(json_schema_extra={"pattern": _HOURS})] | None = None
    """Such as 22:00-8:30. The start is included, and the end is not."""

    def holds(self, moment: datetime) -> bool:
        """Tells whether a moment in JST fits."""
        return self._fits_hours(moment) and self._fits_dates(moment) and self._fits_days(moment)

    def _fits_hours(self, moment: datetime) -> bool:
        hours = _parse_range(_HOURS, self.hours or "")
        if hours is None:
            return True
        start, end = hours
        time = (moment.hour, moment.minute)
        if start < end:
            return start <= time < end
        return time >= start or time < end  # It runs past midnight.

    def _fits_dates(self, moment: datetime) -> bool:
        dates = _parse_range(_DATES, self.dates or "")
        if dates is None:
            return True
        start, end = dates
        day = (moment.month, moment.day)
        if start <= end:
            return start <= day <= end
        return day >= start or day <= end  # It runs past the new year.

    def _fits_days(self, moment: datetime) -> bool:
        return not self.days or not _kinds_of(moment.date()).isdisjoint(self.days)


def any_holds(times: Sequence[When], moment: datetime) -> bool:
    """Tells whether a moment in JST fits any of the times. An empty list means always."""
    return not times or any(when.holds(moment) for when in times)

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
def _ends(pattern: str, text: str) -> tuple[tuple[int, int], tuple[int, int]] | None:
    found = re.fullmatch(pattern, text)
    return ((int(found[1]), int(found[2])), (int(found[3]), int(found[4]))) if found else None


def _hours(text: str) -> str:
    ends = _ends(_HOURS, text)
    if not ends or ends[0] == ends[1]:
        raise ValueError("8:30-17:00 のように、始まりと終わりの時刻を書いてください")
    return text


def _dates(text: str) -> str:
    try:
        for month, day in _ends(_DATES, text) or [(0, 0)]:
            date(2000, month, day)
    except ValueError:
        raise ValueError("12/29-1/3 のように、始まりと終わりの月日を書いてください") from None
    return text


def _names_of(day: date) -> set[Day]:
    names = {list(Day)[day.weekday()]}
    if is_national_holiday(day):
        return names | {Day.HOLIDAY}
    return names | {Day.WEEKDAY} if day.weekday() < 5 else names


class When(Strict):
    """All that it names must hold."""

    days: tuple[Day, ...] = ()
    """Any of them. `holiday` is a national holiday, and `weekday` is Monday to Friday less those."""
    dates: Annotated[str, AfterValidator(_dates), Field(json_schema_extra={"pattern": _DATES})] | None = None
    """Such as 12/29-1/3. Both ends are included."""
    hours: Annotated[str, AfterValidator(_hours), Field(json_schema_extra={"pattern": _HOURS})] | None = None
    """Such as 22:00-8:30. The start is included, and the end is not."""

    def holds(self, moment: datetime) -> bool:
        if self.hours and (ends := _ends(_HOURS, self.hours)):
            now = moment.hour, moment.minute
            if not (ends[0] <= now < ends[1] if ends[0] < ends[1] else not ends[1] <= now < ends[0]):
                return False
        if self.dates and (ends := _ends(_DATES, self.dates)):
            now = moment.month, moment.day
            if not (ends[0] <= now <= ends[1] if ends[0] <= ends[1] else not ends[1] < now < ends[0]):
                return False
        return not self.days or not _names_of(moment.date()).isdisjoint(self.days)


def any_holds(times: Sequence[When], moment: datetime) -> bool:
    """None at all means always. `moment` is in JST."""
    return not times or any(when.holds(moment) for when in times)

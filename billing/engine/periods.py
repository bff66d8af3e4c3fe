"""Works out which days are charged."""

from collections.abc import Iterator
from datetime import date

from common.dates import DAY, add_months, month_end, month_of
from contracts.catalog.enums import EndRule, StartRule


def charged_days(start: date, end: date | None, start_rule: StartRule, end_rule: EndRule) -> tuple[date, date]:
    """Returns the first and last charged day of a period in service. If no day is charged, the last comes first."""
    # A service that ends in the month in which it started gets no free month.
    if start_rule == StartRule.FREE_MONTH and end and month_of(end) == month_of(start):
        if end_rule == EndRule.FULL_MONTH:
            return month_of(start), month_end(start)
        start_rule = StartRule.FROM_DAY

    if start_rule in (StartRule.FREE_MONTH, StartRule.NEXT_MONTH):
        first = add_months(start, 1)
    elif start_rule == StartRule.FROM_DAY:
        first = start
    else:
        first = start + DAY

    if end is None:
        last = date.max
    elif end_rule == EndRule.PREVIOUS_MONTH:
        last = month_of(end) - DAY
    elif end_rule == EndRule.FULL_MONTH:
        last = month_end(end)
    elif end_rule == EndRule.THROUGH_DAY:
        last = end
    elif start_rule == StartRule.FROM_DAY:
        last = max(end - DAY, start)  # Starting and ending on one day still costs that day.
    else:
        last = end - DAY
    return first, last


def split_period(first: date, last: date, change_days: list[date]) -> Iterator[tuple[date, date]]:
    """Splits the days from `first` to `last` so that each change day begins a new period."""
    for day in sorted(set(change_days)):
        if first < day <= last:
            yield first, day - DAY
            first = day
    if first <= last:
        yield first, last


def anniversary_in(month: date, start: date) -> date | None:
    """Returns the start date or its anniversary, if one falls in the month.

    The anniversary of 29 February is the 28th, in a leap year too.
    """
    if month.month != start.month or month.year < start.year:
        return None
    if (start.month, start.day) == (2, 29) and month.year > start.year:
        return date(month.year, 2, 28)
    return start.replace(year=month.year)

"""Which days are charged."""

from collections.abc import Iterator
from datetime import date

from common.dates import DAY, add_months, month_end, month_of
from contracts.catalog.enums import EndRule, StartRule


def charged_days(start: date, end: date | None, start_rule: StartRule, end_rule: EndRule) -> tuple[date, date]:
    """The first and the last. The last comes before the first where no day is charged."""
    if start_rule == StartRule.FREE_MONTH and end and month_of(end) == month_of(start):
        if end_rule == EndRule.FULL_MONTH:
            return month_of(start), month_end(start)
        start_rule = StartRule.FROM_DAY

    if start_rule in (StartRule.FREE_MONTH, StartRule.NEXT_MONTH):
        first = add_months(start, 1)
    else:
        first = start if start_rule == StartRule.FROM_DAY else start + DAY

    if end is None:
        return first, date.max
    if end_rule == EndRule.PREVIOUS_MONTH:
        return first, month_of(end) - DAY
    if end_rule == EndRule.UNTIL_DAY_BEFORE:
        return first, max(end - DAY, start) if start_rule == StartRule.FROM_DAY else end - DAY
    return first, month_end(end) if end_rule == EndRule.FULL_MONTH else end


def stretches(first: date, last: date, change_days: list[date]) -> Iterator[tuple[date, date]]:
    """The days from `first` to `last`, cut before each change."""
    for day in sorted(set(change_days)):
        if first < day <= last:
            yield first, day - DAY
            first = day
    if first <= last:
        yield first, last


def anniversary_in(month: date, start: date) -> date | None:
    """The start date itself counts. That of 29 February is the 28th, in a leap year too."""
    if month.month != start.month or month.year < start.year:
        return None
    return start.replace(
        year=month.year, day=28 if (start.month, start.day) == (2, 29) and month.year > start.year else start.day
    )

"""Computes the dates of minimum and renewing terms. It imports no Django, because the billing engine uses it."""

import itertools
from collections.abc import Iterator
from datetime import date

from common.dates import DAY, add_months, month_end, month_of
from contracts.catalog.spec.offers import RenewingTerm
from contracts.catalog.spec.terms import MinimumTerm
from contracts.catalog.tariff import Tariff
from contracts.timeline import Timeline

COOLING_OFF_DAYS = 8


def term_end(start: date, months: int) -> date:
    """Returns the last day of a term: the day before the same date `months` later.

    If that month has no such date, the term ends on the month's last day.
    """
    last = month_end(add_months(start, months))
    return last if start.day > last.day else last.replace(day=start.day) - DAY


def free_window(term: RenewingTerm, start: date, day: date) -> tuple[date, date]:
    """Returns the first and last day of the penalty-free window that includes `day`, or else of the next one."""
    for term_number in itertools.count(1):
        term_last_day = term_end(start, term.months * term_number)
        window_last_day = month_end(add_months(term_last_day, term.free_months_after)) if term.renews else date.max
        if day <= window_last_day:
            break
    return month_of(term_last_day), window_last_day


def minimum_term(tariff: Tariff, contract: Timeline) -> MinimumTerm | None:
    """Returns the minimum term of the contract's first plan, or None if there is none or an item waives it."""
    catalog = tariff.plan_catalog[contract.first_plan]
    term = next((term for term in catalog.minimum_terms if catalog.selects(term.plans, contract.first_plan)), None)
    if term is None:
        return None
    is_waived = any(item.code in term.waived_by and contract.period_of(item) for item in contract.items)
    return None if is_waived else term


def free_windows(tariff: Tariff, contract: Timeline, day: date) -> Iterator[tuple[str, date, date]]:
    """Yields each term that binds the contract on a day: its name, and its next penalty-free window's two ends."""
    if contract.start:
        minimum = minimum_term(tariff, contract)
        if minimum:
            last_day = term_end(contract.start, minimum.months)
            if day <= last_day:
                yield "最低利用期間", last_day + DAY, date.max
    for item in contract.items:
        spec = tariff.items[item.code]
        period = contract.period_of(item)
        if not (spec.term and period):
            continue
        start, _ = period
        if start <= day <= (item.end or date.max):
            window_start, window_end = free_window(spec.term, start, day)
            yield spec.name, window_start, window_end

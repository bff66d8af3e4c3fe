"""The dates of minimum and renewing terms. It holds no Django, as the billing engine reads it."""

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
    """The day before the same date so many months on, or that month's last day where it has no such date."""
    last = month_end(add_months(start, months))
    return last if start.day > last.day else last.replace(day=start.day) - DAY


def free_window(term: RenewingTerm, start: date, day: date) -> tuple[date, date]:
    """The first and last day of the window that holds `day`, or else of the next."""
    for count in itertools.count(1):
        ends = term_end(start, term.months * count)
        last = month_end(add_months(ends, term.free_months_after)) if term.renews else date.max
        if day <= last:
            break
    return month_of(ends), last


def minimum_term(tariff: Tariff, contract: Timeline) -> MinimumTerm | None:
    catalog = tariff.plan_catalog[contract.first_plan]
    term = next((term for term in catalog.minimum_terms if catalog.selects(term.plans, contract.first_plan)), None)
    is_waived = term and any(item.code in term.waived_by and contract.period_of(item) for item in contract.items)
    return None if is_waived else term


def free_windows(tariff: Tariff, contract: Timeline, day: date) -> Iterator[tuple[str, date, date]]:
    """For each term that still binds the contract on a day: its name, and when leaving is next free."""
    if (
        contract.start
        and (minimum := minimum_term(tariff, contract))
        and day <= (last := term_end(contract.start, minimum.months))
    ):
        yield "最低利用期間", last + DAY, date.max
    for item in contract.items:
        spec = tariff.items[item.code]
        period = contract.period_of(item)
        if spec.term and period and period[0] <= day <= (item.end or day):
            yield spec.name, *free_window(spec.term, period[0], day)

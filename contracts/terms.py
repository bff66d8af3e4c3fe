"""Computes the dates of minimum and renewing terms. It imports no Django, because the billing engine uses it."""

import itertools
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from common.dates import DAY, add_months, month_end, month_of
from contracts.catalog.contract_prices import application_date
from contracts.catalog.enums import TermBasis
from contracts.catalog.spec.offers import RenewingTerm
from contracts.catalog.spec.terms import MinimumTerm
from contracts.catalog.tariff import Tariff
from contracts.included_items import all_items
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
        term_last_day = _last_day_of(term, start, term_number)
        window_last_day = month_end(add_months(term_last_day, term.free_months_after)) if term.renews else date.max
        if day <= window_last_day:
            break
    return term_last_day if term.basis == TermBasis.EXACT else month_of(term_last_day), window_last_day


def _last_day_of(term: RenewingTerm, start: date, term_number: int) -> date:
    months = term.months * term_number
    return month_end(add_months(start, months)) if term.basis == TermBasis.CALENDAR else term_end(start, months)


def minimum_term(tariff: Tariff, contract: Timeline) -> MinimumTerm | None:
    """Returns the minimum term of the contract's first plan, or None if there is none or an item waives it."""
    catalog = tariff.plan_catalog[contract.first_plan]
    term = next((term for term in catalog.minimum_terms if catalog.selects(term.plans, contract.first_plan)), None)
    if term is None:
        return None
    is_waived = any(item.code in term.waived_by and contract.period_of(item) for item in contract.items)
    return None if is_waived else term


class HeldTerm(NamedTuple):
    """A renewing term of a contract's plan or of one of its items."""

    key: str
    code: str
    name: str
    spec: RenewingTerm
    start: date
    end: date | None
    penalty: int
    """What ending it costs, outside a penalty-free window."""


def held_terms(tariff: Tariff, contract: Timeline, day: date) -> Iterator[HeldTerm]:
    """Yields the term of the plan that is in force on a day, and the term of each item that the contract ever had."""
    if contract.start is None:
        return
    code = contract.plan_on(day)
    plan = tariff.plans[code]
    if plan.term:
        start = _first_day_with_a_term(tariff, contract, contract.start, day)
        applied = contract.application_date if start == contract.start else start
        if applied in plan.term.applied:
            penalty = plan.term.penalty.on(applied if plan.term.fixed_at_application else contract.end or day)
            yield HeldTerm("plan", code, plan.name, plan.term, start, contract.end, penalty)
    for item in all_items(tariff, contract):
        spec = tariff.items[item.code]
        period = contract.period_of(item) if spec.term else None
        if spec.term and period and application_date(contract, item) in spec.term.applied:
            start, end = period
            offer = tariff.offer(item.code, contract.plan_on(end or day))
            price = offer.penalty if offer and offer.penalty else spec.term.penalty
            penalty = price.on(application_date(contract, item) if spec.term.fixed_at_application else end or day)
            yield HeldTerm(f"item.{item.id}", item.code, spec.name, spec.term, start, end, penalty)


def _first_day_with_a_term(tariff: Tariff, contract: Timeline, start: date, day: date) -> date:
    """Returns when the unbroken run of plans with a term began. A change among such plans starts no new term."""
    since = start
    had_term = bool(tariff.plans[contract.first_plan].term)
    for change_day, plan in contract.plan_changes:
        if change_day <= min(day, contract.end or day):
            if not had_term:
                since = max(change_day, start)
            had_term = bool(tariff.plans[plan].term)
    return since


def first_term_ends(tariff: Tariff, contract: Timeline, day: date) -> Iterator[date]:
    """Yields the last day of the first period of each term that the contract has on a day."""
    minimum = minimum_term(tariff, contract)
    if minimum and contract.start:
        yield term_end(contract.start, minimum.months)
    for term in held_terms(tariff, contract, day):
        if term.start <= day <= (term.end or day):
            yield _last_day_of(term.spec, term.start, 1)


def free_windows(tariff: Tariff, contract: Timeline, day: date) -> Iterator[tuple[str, date, date]]:
    """Yields each term that binds the contract on a day: its name, and its next penalty-free window's two ends."""
    if contract.start:
        minimum = minimum_term(tariff, contract)
        if minimum:
            last_day = term_end(contract.start, minimum.months)
            if day <= last_day:
                yield "最低利用期間", last_day + DAY, date.max
    for term in held_terms(tariff, contract, day):
        if term.penalty and term.start <= day <= (term.end or day):
            window_start, window_end = free_window(term.spec, term.start, day)
            yield f"{term.name}の契約期間" if term.key == "plan" else term.name, window_start, window_end

"""Estimates what a contract would cost if it ended on a day, without changing anything."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from common.dates import DAY, add_months, month_of, months_between
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.hooks import MonthEstimate, estimate_months, estimate_outlook
from contracts.models import Contract
from contracts.services.lifecycle import require_in_order, require_started
from contracts.services.outlook import Outlook
from contracts.terms import free_windows
from contracts.timeline import EndReason, Timeline, first_month_affected
from contracts.timeline_loader import load_timelines
from tenants.models import Tenant


@dataclass(frozen=True)
class CancellationQuote:
    """The cost of ending one contract. `contract` is its timeline with the supposed end date."""

    contract: Timeline
    plan: str
    months: list[tuple[MonthEstimate, int]]
    """The final month and any other that the cancellation changes, each with its total if not cancelled."""
    windows: list[tuple[str, date, date | None]]
    """Each term that binds the contract, with the first and last day (if any) of its next penalty-free window."""


def quote_cancellation(
    tenant: Tenant, contract: Contract, day: date, *, cooling_off: bool = False
) -> list[CancellationQuote]:
    """Returns a quote for the contract, followed by one for each contract that runs on it and would end with it."""
    require_started(contract)
    require_in_order(contract.start_date, day)
    dependants = contract.dependants.exclude(start_date=None).exclude(end_date__lt=day + DAY)
    tariff = load_tariff()
    timelines = load_timelines([contract.pk, *dependants.values_list("pk", flat=True)])
    timeline = timelines.pop(contract.pk)
    if cooling_off and timeline.owner_on(day) not in timeline.consumers:
        raise Refused("初期契約解除ができるのは、個人のお客さまだけです。", field="cooling_off")
    quotes = [_quote(tenant, tariff, timeline, day, reason=EndReason.COOLING_OFF if cooling_off else "")]
    quotes += [_quote(tenant, tariff, dependant, day, reason="") for dependant in timelines.values()]
    return quotes


def outlook_after(tenant: Tenant, quotes: Sequence[CancellationQuote], *, with_others: bool) -> Outlook | None:
    """Returns the customer's totals after the quoted cancellations, unless nothing is left to pay in later months."""
    ended = [quote.contract for quote in quotes]
    (outlook,) = estimate_outlook(tenant, ended, ended[0].end or tenant.today(), with_others)
    return outlook if outlook.side_effects or any(month.total for month in outlook.months[1:]) else None


def _months_with_return_fees(
    tenant: Tenant, tariff: Tariff, ended: Timeline, end: date
) -> list[tuple[MonthEstimate, int]]:
    """Returns the later months in which rented equipment would be charged for, if it were not returned."""
    fees = filter(None, (tariff.items[item.code].return_fee for item in ended.items))
    months = sorted({add_months(end, fee.after_months) for fee in fees if fee.after_months})
    estimates = estimate_months(tenant, ended, months)[0] if months else []
    return [(estimate, estimate.total) for estimate in estimates if estimate.total]


def _quote(tenant: Tenant, tariff: Tariff, current: Timeline, day: date, *, reason: str) -> CancellationQuote:
    end = max(day, current.start or day)
    ended = replace(current, end=end, end_reason=reason)
    first_month = min(first_month_affected(current, ended, tariff.term_waivers) or date.max, month_of(end))
    months = list(months_between(first_month, end))
    # A hook returns a list of its handlers' answers, and billing is the only handler.
    (if_ended,) = estimate_months(tenant, ended, months)
    (if_continued,) = estimate_months(tenant, current, months)
    quoted_months = [
        (after, before.total)
        for after, before in zip(if_ended, if_continued, strict=True)
        if after != before or after is if_ended[-1]
    ]
    quoted_months += _months_with_return_fees(tenant, tariff, ended, end)
    terms = [] if reason == EndReason.COOLING_OFF else free_windows(tariff, ended, end)
    windows = [(name, since, None if until == date.max else until) for name, since, until in terms]
    return CancellationQuote(ended, tariff.plans[ended.plan_on(end)].name, quoted_months, windows)

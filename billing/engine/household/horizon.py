"""Finds the month from which a contract's charges stay the same."""

from collections.abc import Iterator
from datetime import date

from common.dates import add_months, month_of
from contracts.catalog.contract_prices import own_start
from contracts.catalog.spec.spans import MonthSpan
from contracts.catalog.tariff import Tariff
from contracts.included_items import all_items
from contracts.timeline import ItemTimeline, Timeline

# A period that ends later than this is taken never to end.
_LAST_YEAR = 2200


def first_steady_month(tariff: Tariff, contract: Timeline) -> date:
    """Returns the first usage month after the contract's last temporary price, discount, instalment and ending."""
    if contract.start is None:
        return date.min
    days = [contract.start, *later_payments(tariff, contract)]
    days += [contract.end] if contract.end else _last_temporary_days(tariff, contract)
    return add_months(max(day for day in days if day.year < _LAST_YEAR), 1)


def _span_ends(span: MonthSpan, contract: Timeline, item: ItemTimeline | None) -> date:
    start = own_start(contract, item if span.counted_from == "own" else None)
    return add_months(start, max(span.first - 1, 0) if span.last is None else span.last)


def _last_temporary_days(tariff: Tariff, contract: Timeline) -> Iterator[date]:
    catalog = tariff.plan_catalog[contract.first_plan]
    start = own_start(contract, None)
    plan = contract.plan_on(date.max)
    yield from (day for day, _plan in contract.plan_changes)
    parts: list[tuple[ItemTimeline | None, frozenset[str], tuple[MonthSpan, ...]]]
    parts = [(None, tariff.selectors[plan], tariff.plans[plan].by_month)]
    for item in all_items(tariff, contract):
        yield item.end or own_start(contract, item)
        if item.end is None:
            parts.append((item, frozenset([item.code]), tariff.items[item.code].by_month))
    for part, selectors, spans in parts:
        yield from (_span_ends(span, contract, part) for span in spans)
        for discount in catalog.discounts.values():
            if contract.application_date in discount.applied and not selectors.isdisjoint(discount.monthly):
                yield _span_ends(discount.months, contract, part)
                yield from (discount.during.since, discount.during.until)
        for campaign in catalog.campaigns.values():
            if contract.application_date in campaign.applied and not selectors.isdisjoint(campaign.monthly):
                yield add_months(start, campaign.first_months or 0)
                yield campaign.during.until if campaign.during else start
    for referral in catalog.referrals.values() if contract.referrer else ():
        yield add_months(start, referral.month)


def later_payments(tariff: Tariff, contract: Timeline) -> Iterator[date]:
    """Yields the months of the last instalments and return fees, which can come after the contract's end."""
    works = tariff.plan_catalog[contract.first_plan].works
    for job in contract.works:
        job_month = month_of(job.at.date())
        yield job_month
        for code, _quantity in job.rows:
            plan = works[code].instalment_plan(job.instalments) if code in works else None
            if not contract.end or (plan and plan.outlives_contract):
                yield add_months(job_month, (plan.first_month if plan else 0) + job.instalments - 1)
    for item in contract.items:
        fee = tariff.items[item.code].return_fee
        _start, end = contract.period_of(item) or (None, None)
        if fee and end and not item.returned:
            yield add_months(end, fee.after_months)

"""Looks up what a mobile plan offers and what a line has."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from common.dates import DAY, month_of
from contracts.catalog.enums import CallKind, ItemKind
from contracts.catalog.spec.offers import ItemSpec
from contracts.catalog.tariff import Tariff
from contracts.models import Contract
from contracts.timeline import Timeline
from orders.mobile.models import MobileLine

_DAYS_OF_USAGE = 31


def has_voice(tariff: Tariff, plan: str) -> bool:
    """Returns whether it is a voice plan: one whose call table prices anything but SMS."""
    rates = tariff.plan_catalog[plan].call_tables.get(tariff.plans[plan].calls or "", ())
    return any(set(rate.kinds) != {CallKind.SMS} for rate in rates)


def placeholder_number(tariff: Tariff, plan: str) -> str:
    """Returns a stand-in for a new SIM's number in an estimate. Only its kind matters to the levies."""
    return "09000000000" if has_voice(tariff, plan) else "02000000000"


def options_of(tariff: Tariff, plan: str) -> dict[str, ItemSpec]:
    """Returns the monthly items that can be ordered with a plan, by code."""
    monthly = {code: item for code, item in tariff.items.items() if item.kind == ItemKind.MONTHLY}
    return {
        code: item
        for code, item in monthly.items()
        if not (item.own_product or item.quoted or code in tariff.plans[plan].includes) and tariff.offer(code, plan)
    }


def held_options(tariff: Tariff, contract: Timeline, day: date) -> set[str]:
    """Returns the codes of the contract's items that go on after the day, apart from own products."""
    return {
        item.code for item in contract.items if (item.end or date.max) > day and not tariff.items[item.code].own_product
    }


def other_plans(tariff: Tariff, plan: str) -> list[str]:
    """Returns the codes of the plans that a line may change to, which never cross between voice and data."""
    family = tariff.plan_catalog[plan].plans
    service = tariff.plans[plan].service
    return [
        code
        for code, other in family.items()
        if code != plan and other.service == service and has_voice(tariff, code) == has_voice(tariff, plan)
    ]


def line_of(contract: Contract) -> MobileLine:
    """Returns the contract's SIM record, or an unsaved empty one."""
    return MobileLine.objects.filter(contract=contract).first() or MobileLine(contract=contract)


class DataUsage(NamedTuple):
    """A line's recent data usage, in megabytes."""

    by_day: dict[date, Decimal]
    three_days: Decimal
    this_month: Decimal
    is_throttled: bool


def data_usage_of(contract: Contract, today: date, since: date = date.min) -> DataUsage:
    """Returns the data usage of the last 31 days, from `since` on. A day's usage is reported on the next."""
    first_day = max(today - _DAYS_OF_USAGE * DAY, since)
    rows = list(contract.data_use.filter(day__range=(first_day, today)).order_by("day"))

    def total_from(day: date) -> Decimal:
        return sum((row.megabytes for row in rows if row.day >= day), Decimal())

    return DataUsage(
        by_day={row.day: row.megabytes for row in rows},
        three_days=total_from(today - 3 * DAY),
        this_month=total_from(month_of(today)),
        is_throttled=rows[-1].is_throttled if rows else False,
    )

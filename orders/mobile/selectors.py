"""What a mobile plan offers, and what a line has."""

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


def has_voice(tariff: Tariff, plan: str) -> bool:
    rates = tariff.plan_catalog[plan].call_tables.get(tariff.plans[plan].calls or "", ())
    return any(set(rate.kinds) != {CallKind.SMS} for rate in rates)


def options_of(tariff: Tariff, plan: str) -> dict[str, ItemSpec]:
    monthly = {code: item for code, item in tariff.items.items() if item.kind == ItemKind.MONTHLY}
    return {
        code: item
        for code, item in monthly.items()
        if not (item.own_product or item.quoted) and tariff.offer(code, plan)
    }


def held_options(tariff: Tariff, contract: Timeline, day: date) -> set[str]:
    """Those that go on after that day."""
    return {
        item.code for item in contract.items if (item.end or date.max) > day and not tariff.items[item.code].own_product
    }


def other_plans(tariff: Tariff, plan: str) -> list[str]:
    """A data SIM cannot become a voice SIM, nor the reverse."""
    family = tariff.plan_catalog[plan].plans
    service = tariff.plans[plan].service
    return [
        code
        for code, each in family.items()
        if code != plan and each.service == service and has_voice(tariff, code) == has_voice(tariff, plan)
    ]


def line_of(contract: Contract) -> MobileLine:
    return MobileLine.objects.filter(contract=contract).first() or MobileLine(contract=contract)


class DataUsage(NamedTuple):
    """Megabytes."""

    by_day: dict[date, Decimal]
    three_days: Decimal
    this_month: Decimal
    is_throttled: bool


def data_usage_of(contract: Contract, today: date, since: date = date.min) -> DataUsage:
    """Of the last 31 days. A day's use is reported on the next."""
    rows = list(contract.data_use.filter(day__range=(max(today - 31 * DAY, since), today)).order_by("day"))
    recent, month = (
        sum((row.megabytes for row in rows if row.day >= first), Decimal())
        for first in (today - 3 * DAY, month_of(today))
    )
    return DataUsage({row.day: row.megabytes for row in rows}, recent, month, bool(rows) and rows[-1].is_throttled)

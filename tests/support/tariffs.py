from billing.engine.month import charges_of
from billing.engine.usage_month import UsageMonth
from common.japanese.datetimes import parse_moment
from contracts.catalog.io.load import find_catalog, shipped_national_rates
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.tariff import Tariff
from contracts.timeline import Timeline, WorkJobTimeline
from tests.support.reseller import day

STANDARD = Tariff([find_catalog("standard")], shipped_national_rates())
BUSINESS = Tariff(map(find_catalog, ("voice", "pbx", "ipoe")), shipped_national_rates())


def contract(plan, start, end=None, **parts):
    return Timeline(1, "K1", 1, plan, day(start), end and day(end), **parts)


def charges(tariff, timeline, month, cycle=1):
    return charges_of(UsageMonth(tariff, timeline, day(f"{month}-01"), cycle))


def amounts(tariff, timeline, month, cycle=1):
    return [charge.amount for charge in charges(tariff, timeline, month, cycle)]


def job(at, rows, instalments=1):
    return WorkJobTimeline(1, "W1", parse_moment(at), tuple(rows.items()), instalments)


def tariff_of(*, plan_change="next_month", start="from_day", end="through_day", **more):
    """Plans a and b at 3,100 and 6,200 yen, plan c as dear as a, and an item that costs more on b."""
    rules = {"service": "voice", "start": start, "end": end}
    prices = {"a": 3100, "b": 6200, "c": 3100}
    plans = {code: {"name": code, "monthly": price, **rules} for code, price in prices.items()}
    items = {"extra": {"name": "extra", "price": 310, "initial": 700, "by_plan": {"b": {"price": 620, "initial": 0}}}}
    document = {"format": 1, "code": "test", "name": "test", "plan_change": plan_change, "plans": plans, "items": items}
    return Tariff([CatalogSpec.model_validate(document | more)], shipped_national_rates())

from contracts.catalog.files import find_catalog, shipped_national_rates
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.tariff import Tariff

STANDARD = Tariff([find_catalog("standard")], shipped_national_rates())


def tariff_of(*, plan_change="next_month", start="from_day", end="through_day", **more):
    """Plans a and b at 3,100 and 6,200 yen, plan c as dear as a, and an item that costs more on b."""
    rules = {"service": "voice", "start": start, "end": end}
    prices = {"a": 3100, "b": 6200, "c": 3100}
    plans = {code: {"name": code, "monthly": price, **rules} for code, price in prices.items()}
    items = {"extra": {"name": "extra", "price": 310, "initial": 700, "by_plan": {"b": {"price": 620, "initial": 0}}}}
    document = {"format": 1, "code": "test", "name": "test", "plan_change": plan_change, "plans": plans, "items": items}
    return Tariff([CatalogSpec.model_validate(document | more)], shipped_national_rates())

from collections.abc import Iterator

from billing.engine.charge import Charge
from billing.engine.usage_month import UsageMonth
from contracts.catalog.enums import Tax


def levies(usage: UsageMonth) -> Iterator[Charge]:
    """Due for what is in service on the month's last day, and never prorated."""
    contract = usage.contract
    day = usage.last_day
    if contract.end and contract.end < day:
        return
    for code, levy in usage.tariff.national.levies.items():
        price = levy.price.on(usage.first_day)
        if not price:
            continue
        if levy.per == "number":
            numbers = [number for number in contract.numbers_on(day) if not number.startswith(levy.exempt_prefixes)]
            count = len(numbers)
            facts = {"rule": "levy", "numbers": numbers}
        else:
            count = int(code in usage.tariff.plans[usage.plan_on(day)].line_levies)
            facts = {"rule": "levy"}
        if count:
            yield usage.charge(
                f"levy.{code}", levy.name, price * count, Tax.STANDARD, facts, unit_price=price, quantity=count
            )

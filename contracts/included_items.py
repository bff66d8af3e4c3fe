"""The items that come with a contract's plans. It imports no Django, because the billing engine uses it."""

import functools
from datetime import date
from zlib import crc32

from common.dates import DAY
from contracts.catalog.tariff import Tariff
from contracts.timeline import ItemTimeline, Timeline


def all_items(tariff: Tariff, contract: Timeline) -> list[ItemTimeline]:
    """Returns the items that come with the contract's plans, and then its own."""
    if not (contract.plan_changes or tariff.plans[contract.first_plan].includes):
        return contract.items
    return [*included_items(tariff, contract), *contract.items]


def included_items(tariff: Tariff, contract: Timeline) -> list[ItemTimeline]:
    """Returns an item for each unbroken run of plans that include it. None is stored, so their IDs are negative."""
    items = [ItemTimeline(_id_of(code, None), code) for code in tariff.plans[contract.first_plan].includes]
    for day, plan in contract.plan_changes:
        if day > (contract.end or day):
            break
        codes = tariff.plans[plan].includes
        running = {item.code: item for item in items if item.end is None}
        for code in running.keys() - set(codes):
            running[code].end = day - DAY
        items += [ItemTimeline(_id_of(code, day), code, day) for code in codes if code not in running]
    return items


@functools.lru_cache(4096)
def _id_of(code: str, start: date | None) -> int:
    """Returns an ID that is the same each time, as the keys of invoice lines are made from it."""
    return -1 - crc32(f"{code} {start or ''}".encode())

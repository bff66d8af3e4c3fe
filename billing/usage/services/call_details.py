"""Reads calls one by one, for what a month's sums cannot tell: allowances in minutes, and prices under a new tariff."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import partial

from billing.engine.totals import PricedCall
from billing.usage.models import Call
from billing.usage.services.rating import RATING_COLUMNS, Rater
from common.bulk import batches

_CALLS_PER_BATCH = 20_000
MonthKey = tuple[int, date]
"""A contract's ID and a usage month."""


def calls_in_order(
    rater: Rater, contract_ids: Collection[int], first: date, last: date
) -> dict[MonthKey, list[PricedCall]]:
    """Returns the contracts' calls at the rater's prices, each month's in the order in which they began."""
    calls: dict[MonthKey, list[PricedCall]] = defaultdict(list)
    for key, call in _priced_calls(rater, contract_ids, first, last):
        calls[key].append(call)
    return calls


def _priced_calls(
    rater: Rater, contract_ids: Collection[int], first: date, last: date
) -> Iterator[tuple[MonthKey, PricedCall]]:
    stored = Call.objects.filter(contract__any=contract_ids, usage_month__range=(first, last))
    rows = stored.order_by("started_at", "pk").values_list("usage_month", *RATING_COLUMNS)
    for batch in batches(rows.iterator(chunk_size=_CALLS_PER_BATCH), _CALLS_PER_BATCH):
        rater.load({row[1] for row in batch})
        for month, caller, called, started_at, seconds, given_kind, km, network in batch:
            contract_id, kind, price, _ = rater.rate(caller, called, started_at, seconds, given_kind, km, network)
            if contract_id and price is not None:
                price_of = partial(_price, rater, caller, called, started_at, given_kind, km, network)
                free_seconds = rater.free_seconds(caller, started_at, kind, network)
                yield (contract_id, month), PricedCall(kind, seconds, free_seconds, price, price_of)


def _price(
    rater: Rater, caller: str, called: str, at: datetime, kind: str, km: Decimal | None, network: str, seconds: int
) -> Decimal:
    _contract_id, _kind, price, _basis = rater.rate(caller, called, at, seconds, kind, km, network)
    return price or Decimal()

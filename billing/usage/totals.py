"""What contracts have used, added up by month for the engine."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date

from django.db.models import Count, Q, Sum
from django.db.models.functions import TruncMonth

from billing.engine.calls import CallTotal
from billing.engine.metering import MeterTotal
from billing.engine.month import Use
from billing.engine.passing_on import PassedOn
from billing.usage.models import Call, Reading
from common.dates import month_end
from common.hooks import Hook
from contracts.catalog.enums import CallKind
from contracts.catalog.tariff import Tariff


@Hook
def passed_on(contract_ids: Collection[int], first: date, last: date) -> Mapping[tuple[int, date], Sequence[PassedOn]]:
    """The carriers' charges that customers pay, by contract and usage month."""
    return {}


def use_of(tariff: Tariff, contract_ids: Collection[int], first: date, last: date) -> Use:
    calls, meters = defaultdict(list), defaultdict(list)
    priced = Call.objects.filter(contract__any=contract_ids, usage_month__range=(first, last)).exclude(price=None)
    groups = priced.annotate(abroad=Q(kind=CallKind.INTERNATIONAL)).values_list("contract", "usage_month", "abroad")
    for contract, month, abroad, count, price in groups.annotate(Count("pk"), Sum("price")):
        calls[contract, month].append(CallTotal(abroad, count, price))
    if any(item.metering for item in tariff.items.values()):
        read = Reading.objects.filter(meter__held__contract__any=contract_ids, day__range=(first, month_end(last)))
        by_item = read.values_list("meter__held__contract", TruncMonth("day"), "meter__held")
        sums = {"count": Count("pk"), "used": Sum("quantity", default=0), "given": Sum("yen", default=0)}
        for contract, month, *total in by_item.annotate(**sums):
            meters[contract, month].append(MeterTotal(*total))
    return Use(calls, meters, *passed_on(contract_ids, first, last))

"""What contracts have used, added up by month for the engine."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from django.db.models import Count, Q, Sum
from django.db.models.functions import TruncMonth

from billing.engine.month import UsageTotals
from billing.engine.rules.calls import CallTotal
from billing.engine.rules.metering import MeterTotal
from billing.usage.hooks import pass_through_totals
from billing.usage.models import Call, Reading
from common.dates import month_end
from contracts.catalog.enums import CallKind
from contracts.catalog.tariff import Tariff


def usage_totals(tariff: Tariff, contract_ids: Collection[int], first: date, last: date) -> UsageTotals:
    calls = defaultdict(list)
    meters = defaultdict(list)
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
    return UsageTotals(calls, meters, *pass_through_totals(contract_ids, first, last))

"""Adds up what contracts have used, by month, for the billing engine."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from django.db.models import Count, Q, Sum
from django.db.models.functions import TruncMonth

from billing.engine.totals import CallTotal, MeterTotal, UsageTotals
from billing.usage.hooks import pass_through_totals
from billing.usage.models import Call, Reading
from common.dates import month_end
from contracts.catalog.enums import CallKind
from contracts.catalog.tariff import Tariff


def usage_totals(tariff: Tariff, contract_ids: Collection[int], first: date, last: date) -> UsageTotals:
    """Returns the contracts' calls, readings and pass-through charges in the usage months `first` to `last`."""
    calls = _call_totals(contract_ids, first, last)
    has_metered_items = any(item.metering for item in tariff.items.values())
    meters = _meter_totals(contract_ids, first, last) if has_metered_items else {}
    return UsageTotals(calls, meters, *pass_through_totals(contract_ids, first, last))


def _call_totals(contract_ids: Collection[int], first: date, last: date) -> dict[tuple[int, date], list[CallTotal]]:
    priced = Call.objects.filter(contract__any=contract_ids, usage_month__range=(first, last)).exclude(price=None)
    groups = priced.annotate(abroad=Q(kind=CallKind.INTERNATIONAL)).values_list("contract", "usage_month", "abroad")
    totals = defaultdict(list)
    for contract_id, month, is_international, count, price in groups.annotate(Count("pk"), Sum("price")):
        totals[contract_id, month].append(CallTotal(is_international, count, price))
    return totals


def _meter_totals(contract_ids: Collection[int], first: date, last: date) -> dict[tuple[int, date], list[MeterTotal]]:
    readings = Reading.objects.filter(meter__held__contract__any=contract_ids, day__range=(first, month_end(last)))
    groups = readings.values_list("meter__held__contract", TruncMonth("day"), "meter__held")
    rows = groups.annotate(count=Count("pk"), used=Sum("quantity", default=0), given=Sum("yen", default=0))
    totals = defaultdict(list)
    for contract_id, month, item_id, count, quantity, yen in rows:
        totals[contract_id, month].append(MeterTotal(item_id, count, quantity, yen))
    return totals

"""Adds up what contracts have used, by month, for the billing engine."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date
from decimal import Decimal

from django.db.models import Count, Q, Sum
from django.db.models.functions import TruncMonth

from billing.engine.totals import CallTotal, MeterTotal, PricedCall, UsageTotals
from billing.usage.hooks import pass_through_totals
from billing.usage.models import Call, Reading
from billing.usage.services.call_details import MonthKey, calls_in_order
from billing.usage.services.rating import Rater
from common.dates import add_months, month_end
from contracts.catalog.enums import CallKind
from contracts.catalog.spec.calls import Allowance
from contracts.catalog.tariff import LONGEST_CYCLE, Tariff
from contracts.included_items import all_items
from contracts.timeline import Timeline
from orders.mobile.models import DataUse
from tenants.models import Tenant


def usage_totals(
    tenant: Tenant, tariff: Tariff, contracts: Mapping[int, Timeline], first: date, last: date, *, rerate: bool = False
) -> UsageTotals:
    """Returns the contracts' calls, readings, data and pass-through charges in the usage months `first` to `last`.

    With `rerate`, calls are priced by the tariff, in place of their stored prices.
    """
    has_meters = any(item.metering and item.metering.source == "readings" for item in tariff.items.values())
    (passed_on,) = pass_through_totals(contracts, first, last)
    totals = UsageTotals(
        meters=_meter_totals(contracts, first, last) if has_meters else {},
        passed_on=passed_on,
        data_use=_data_totals(contracts, first, last) if tariff.prices_data_use else {},
        first_billing_month=tenant.first_month,
    )
    allowances = _allowances_by_contract(tariff, contracts)
    carries_over = any(allowance.carries_over for held in allowances.values() for allowance in held)
    earliest = add_months(tenant.first_month, -LONGEST_CYCLE) if carries_over else first
    in_minutes = [pk for pk, held in allowances.items() if any(allowance.minutes for allowance in held)]
    if rerate:
        _add_rerated_calls(totals, calls_in_order(Rater(tenant, tariff), contracts, min(earliest, first), last))
        return totals
    totals.calls = _call_totals(contracts, first, last)
    if allowances:
        totals.calls_by_kind = _domestic_prices_by_kind(allowances, earliest, last)
    if in_minutes:
        totals.calls_in_order = calls_in_order(Rater(tenant, tariff), in_minutes, earliest, last)
    return totals


def _allowances_by_contract(tariff: Tariff, contracts: Mapping[int, Timeline]) -> dict[int, list[Allowance]]:
    """Returns every allowance that a contract has ever had, for the contracts that have had one."""
    by_plan = {code: plan.allowance for code, plan in tariff.plans.items() if plan.allowance}
    by_item = {code: item.allowance for code, item in tariff.items.items() if item.allowance}
    allowances = {}
    for pk, contract in contracts.items() if by_plan or by_item else ():
        plans = [contract.first_plan, *(plan for _day, plan in contract.plan_changes)]
        held = [by_plan[plan] for plan in plans if plan in by_plan]
        if by_item:
            held += [by_item[item.code] for item in all_items(tariff, contract) if item.code in by_item]
        if held:
            allowances[pk] = held
    return allowances


def _add_rerated_calls(totals: UsageTotals, calls: Mapping[MonthKey, list[PricedCall]]) -> None:
    sums: dict[MonthKey, list[CallTotal]] = defaultdict(list)
    by_kind: dict[MonthKey, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for key, month_calls in calls.items():
        for is_international in (False, True):
            prices = [call.price for call in month_calls if (call.kind == CallKind.INTERNATIONAL) == is_international]
            if prices:
                sums[key].append(CallTotal(is_international, len(prices), sum(prices, Decimal())))
        for call in month_calls:
            if call.kind != CallKind.INTERNATIONAL:
                by_kind[key][call.kind] += call.price
    totals.calls = sums
    totals.calls_by_kind = by_kind
    totals.calls_in_order = calls


def _domestic_prices_by_kind(
    contract_ids: Collection[int], first: date, last: date
) -> dict[MonthKey, dict[str, Decimal]]:
    priced = Call.objects.filter(contract__any=contract_ids, usage_month__range=(first, last)).exclude(price=None)
    groups = priced.exclude(kind=CallKind.INTERNATIONAL).values_list("contract", "usage_month", "kind")
    prices: dict[MonthKey, dict[str, Decimal]] = defaultdict(dict)
    for contract_id, month, kind, price in groups.annotate(Sum("price")):
        prices[contract_id, month][kind] = price
    return prices


def _data_totals(contract_ids: Collection[int], first: date, last: date) -> dict[MonthKey, Decimal]:
    days = DataUse.objects.filter(contract__any=contract_ids, day__range=(first, month_end(last)))
    sums = days.values_list("contract", TruncMonth("day")).annotate(Sum("megabytes"))
    return {(contract_id, month): megabytes for contract_id, month, megabytes in sums}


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

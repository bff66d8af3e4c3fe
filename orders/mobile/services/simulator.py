"""The simulated carrier's mobile side. Its replies become files in the real inbox."""

import random
from collections.abc import Iterator
from datetime import date, datetime, timedelta

from django.db.models import Max, Min, QuerySet

from common.bulk import insert_objects
from common.dates import DAY, add_months, at_jst
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.models import ContractNumber
from orders.carrier.simulator import CARRIER_SIMULATOR
from orders.mobile.fulfilment.history import SERIAL_DIGITS
from orders.mobile.models import OPENINGS, DataUse, Kind, MobileOrder
from orders.mobile.selectors import has_voice
from orders.models import SimulatedReply
from tenants.models import Tenant

_ICCID_PREFIX = "89810000"
"""Marks the SIMs that the simulator issued, which are those whose usage it makes up."""
_DAYS_TO_DELIVER = 2
_DAYS_TO_PORT_OUT = 7
_DAILY_CALL_PROBABILITY = 0.25
_DAYS_REPORTED = 62
_THROTTLED_ABOVE_MB = 300


def schedule_replies(tenant: Tenant, order: MobileOrder) -> None:
    """Schedules the replies to an order or withdrawal that was just sent, in place of any that are pending."""
    if not tenant.simulates(CARRIER_SIMULATOR):
        return
    SimulatedReply.objects.filter(order_number=order.number).delete()
    replies = [
        SimulatedReply(
            due_date=due_date,
            kind="mobile_results",
            order_number=order.number,
            cells={"オーダー受付番号": order.number, "備考": "模擬回線事業者", **cells},
        )
        for due_date, cells in _replies(order, tenant.today())
    ]
    insert_objects(replies)


def _replies(order: MobileOrder, today: date) -> Iterator[tuple[date, dict[str, str]]]:
    """Yields each result's cells, with the day on which it arrives."""
    tomorrow = today + DAY
    if order.is_withdrawn:
        yield tomorrow, {"結果": "取消", "日付": str(today)}
        return
    serial = order.number[-SERIAL_DIGITS:]
    mnp_number = f"10{serial}" if order.kind == Kind.MNP_OUT else ""
    yield tomorrow, {"結果": "受付", "日付": str(today), "MNP予約番号": mnp_number}

    days_needed = 0
    if order.kind in (*OPENINGS, Kind.SIM):
        days_needed = _DAYS_TO_DELIVER
        number = _phone_number(order, serial) if order.kind in OPENINGS else ""
        iccid = f"{_ICCID_PREFIX}{serial:0>11}"
        yield tomorrow, {"結果": "発送", "日付": str(today), "SIM製造番号": iccid, "電話番号": number}
    elif order.kind == Kind.MNP_OUT:
        days_needed = _DAYS_TO_PORT_OUT
    completed = max(order.wished_date, today + DAY * days_needed)
    yield completed + DAY, {"結果": "完了", "日付": str(completed)}


def _phone_number(order: MobileOrder, serial: str) -> str:
    ported_number: str | None = order.details.get("mnp_phone")
    if ported_number:
        return ported_number
    prefix = "090" if has_voice(load_tariff(), order.plan.code) else "020"
    return f"{prefix}01{serial[-6:]}"  # No real mobile number has a 0 after its prefix.


def _simulated_numbers() -> QuerySet[ContractNumber]:
    return ContractNumber.objects.filter(
        contract__mobile_line__iccid__startswith=_ICCID_PREFIX, contract__end_date=None
    )


def next_report(tenant: Tenant) -> datetime | None:
    """Returns when simulated usage next calls for an exchange.

    Usage is reported with any exchange, but triggers one of its own only once a month.
    """
    if not tenant.simulates(CARRIER_SIMULATOR):
        return None
    first_start = _simulated_numbers().aggregate(first=Min("contract__start_date"))["first"]
    if not first_start:
        return None
    reported = DataUse.objects.filter(contract__in=_simulated_numbers().values("contract"))
    last_day = reported.aggregate(last=Max("day"))["last"] or first_start
    return at_jst(add_months(last_day + DAY, 1))


def report_usage(tenant: Tenant) -> None:
    """Makes up data usage and calls for the simulated SIMs, for each day not yet reported up to yesterday."""
    if not tenant.simulates(CARRIER_SIMULATOR):
        return
    today = tenant.today()
    tariff = load_tariff()
    numbers = _simulated_numbers().values_list("number", "contract__start_date", "contract__first_plan__code")
    replies = []
    for number, start, plan, last_reported in numbers.annotate(Max("contract__data_use__day")):
        first_unreported = last_reported + DAY if last_reported else start
        day = max(first_unreported, today - DAY * _DAYS_REPORTED)
        while day < today:
            for kind, cells in _usage_of_day(tariff, plan, number, day):
                replies.append(SimulatedReply(due_date=today, kind=kind, order_number="", cells=cells))
            day += DAY
    insert_objects(replies)


def _usage_of_day(tariff: Tariff, plan: str, number: str, day: date) -> Iterator[tuple[str, dict[str, str]]]:
    """Yields a row of data usage and perhaps a call, each with its kind of file. They are the same on every run."""
    rng = random.Random(f"{number} {day}")
    megabytes = rng.randint(20, 320)
    throttling = "制限中" if megabytes > _THROTTLED_ABOVE_MB else "通常"
    yield "data_use", {"電話番号": number, "日付": str(day), "通信量MB": str(megabytes), "制御状態": throttling}

    if rng.random() < _DAILY_CALL_PROBABILITY:
        kind = rng.choice(["携帯", "SMS"]) if has_voice(tariff, plan) else "SMS"
        started_at = at_jst(day) + timedelta(seconds=rng.randint(30_000, 80_000))
        # The megabytes double as an arbitrary number to call, and as the call's length.
        call = {
            "発信番号": number,
            "着信番号": f"0900000{megabytes:04}",
            "開始日時": f"{started_at:%Y-%m-%d %H:%M:%S}",
            "通話秒数": "0" if kind == "SMS" else str(megabytes),
            "通話種別": kind,
        }
        yield "mobile_calls", call

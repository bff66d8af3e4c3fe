"""The simulated carrier's mobile side. Its answers are files in the real inbox."""

import random
from collections.abc import Iterator
from datetime import date, datetime, timedelta

from django.db.models import Max, Min, QuerySet

from common.bulk import insert_objects
from common.dates import DAY, add_months, at_jst
from contracts.catalog.services.store import load_tariff
from contracts.models import ContractNumber
from orders.carrier.simulator import CARRIER_SIMULATOR
from orders.mobile.models import OPENINGS, DataUse, Kind, MobileOrder
from orders.mobile.selectors import has_voice
from orders.models import SimulatedReply
from tenants.models import Tenant

_ICCID = "89810000"
"""Marks the SIMs whose use it makes up."""
_DAYS_REPORTED = 62
_THROTTLED_ABOVE = 300


def read_order(tenant: Tenant, order: MobileOrder) -> None:
    if tenant.simulates(CARRIER_SIMULATOR):
        SimulatedReply.objects.filter(order_number=order.number).delete()
        replies = [
            SimulatedReply(
                due_date=due,
                kind="mobile_results",
                order_number=order.number,
                cells={"オーダー受付番号": order.number, "備考": "模擬回線事業者", **cells},
            )
            for due, cells in _replies(order, tenant.today())
        ]
        insert_objects(replies)


def _replies(order: MobileOrder, today: date) -> Iterator[tuple[date, dict[str, str]]]:
    if order.is_withdrawn:
        yield today + DAY, {"結果": "取消", "日付": str(today)}
        return
    serial = order.number[-8:]
    ships = order.kind in (*OPENINGS, Kind.SIM)
    yield today + DAY, {"結果": "受付", "日付": str(today), "MNP予約番号": f"10{serial}" * (order.kind == Kind.MNP_OUT)}
    if ships:
        # No real mobile number has a 0 after its prefix.
        number = (
            order.details.get("mnp_phone")
            or f"0{9 if has_voice(load_tariff(), order.plan.code) else 2}001{serial[-6:]}"
        )
        yield (
            today + DAY,
            {
                "結果": "発送",
                "日付": str(today),
                "SIM製造番号": f"{_ICCID}{serial:0>11}",
                "電話番号": number * (order.kind in OPENINGS),
            },
        )
    day = max(order.wished_date, today + DAY * (2 if ships else 7 * (order.kind == Kind.MNP_OUT)))
    yield day + DAY, {"結果": "完了", "日付": str(day)}


def _running() -> QuerySet[ContractNumber]:
    return ContractNumber.objects.filter(contract__mobile_line__iccid__startswith=_ICCID, contract__end_date=None)


def next_report(tenant: Tenant) -> datetime | None:
    """Use comes with any exchange, and brings one about only once a month."""
    if not tenant.simulates(CARRIER_SIMULATOR) or not (
        first := _running().aggregate(first=Min("contract__start_date"))["first"]
    ):
        return None
    last = (
        DataUse.objects.filter(contract__in=_running().values("contract")).aggregate(last=Max("day"))["last"] or first
    )
    return at_jst(add_months(last + DAY, 1))


def report_use(tenant: Tenant) -> None:
    if not tenant.simulates(CARRIER_SIMULATOR):
        return
    today = tenant.today()
    tariff = load_tariff()
    rows = list[tuple[str, dict[str, str]]]()
    columns = ("number", "contract__start_date", "contract__first_plan__code")
    for number, start, plan, last in _running().values_list(*columns).annotate(Max("contract__data_use__day")):
        day = max(last + DAY if last else start, today - DAY * _DAYS_REPORTED)
        while day < today:
            chance = random.Random(f"{number} {day}")
            used = chance.randint(20, 320)
            rows.append(
                (
                    "data_use",
                    {
                        "電話番号": number,
                        "日付": str(day),
                        "通信量MB": str(used),
                        "制御状態": "制限中" if used > _THROTTLED_ABOVE else "通常",
                    },
                )
            )
            if chance.random() < 0.25:
                kind = chance.choice(["携帯", "SMS"]) if has_voice(tariff, plan) else "SMS"
                at = f"{at_jst(day) + timedelta(seconds=chance.randint(30_000, 80_000)):%Y-%m-%d %H:%M:%S}"
                rows.append(
                    (
                        "mobile_calls",
                        {
                            "発信番号": number,
                            "着信番号": f"0900000{used:04}",
                            "開始日時": at,
                            "通話秒数": str(used * (kind != "SMS")),
                            "通話種別": kind,
                        },
                    )
                )
            day += DAY
    insert_objects([SimulatedReply(due_date=today, kind=kind, order_number="", cells=cells) for kind, cells in rows])

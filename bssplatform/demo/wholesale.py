"""The demo's bills from the carriers: right, but for a few leaks in the latest two."""

from collections.abc import Callable, Iterable
from datetime import date

from billing.wholesale.item_rules import ItemRule, Treatment
from billing.wholesale.models import CarrierItem
from billing.wholesale.services.item_mapping import map_carrier_item
from billing.wholesale.services.reconciliation import billed_months, reconcile
from bssplatform.demo.people import Row
from common.dates import add_months, month_end, months_between
from contracts.catalog.services.store import load_tariff
from contracts.models import Contract
from contracts.timeline import Timeline
from contracts.timeline_loader import load_timelines
from orders.carrier.rows import enter_carrier_event
from orders.models import Order
from orders.states import UNDER_WAY, CarrierEventType, Kind
from tenants.permissions import Actor

_LINE = "回線利用料"
_TV = "テレビ伝送サービス利用料"
_SIM = "SIM 利用料"
_REPAIR = "故障修理費"
_TV_YEN = 450
_SIM_YEN = {"mobile-data-3gb": 520, "mobile-voice-3gb": 1050, "mobile-voice-10gb": 1900}
# Apart from the IDs of the demo's own lines (CAF0, CAF8) and those that the simulator gives (CAF9).
_NOBODYS_LINE = "CAF7000000001"
_UNOPENED_LINE = "CAF7000000002"


def _row(month: date, line_id: str, name: str, yen: int) -> Row:
    return {"利用月": f"{month:%Y-%m}", "回線ID": line_id, "項目名": name, "金額": yen}


def _has_tv(contract: Timeline, month: date) -> bool:
    periods = (contract.period_of(item) for item in contract.items if item.code == "tv")
    return any(period and period[0] <= month_end(month) and month <= (period[1] or month) for period in periods)


def _running(month: date) -> list[Timeline]:
    running = Contract.objects.filter(start_date__lte=month_end(month)).exclude(end_date__lt=month)
    return sorted(load_timelines(list(running.values_list("pk", flat=True))).values(), key=lambda each: each.id)


def _right_bills(month: date) -> tuple[list[Row], list[Row]]:
    lines = []
    sims = []
    plans = load_tariff().plans
    for contract in _running(month):
        plan = contract.plan_on(month)
        yen = plans[plan].wholesale.get(_LINE)
        if yen and contract.line_id:
            lines += [
                _row(month, contract.line_id, _LINE, yen),
                *[_row(month, contract.line_id, _TV, _TV_YEN)] * _has_tv(contract, month),
            ]
        elif plan in _SIM_YEN and contract.numbers:
            sims.append(_row(month, contract.numbers[0].number, _SIM, _SIM_YEN[plan]))
    return lines, sims


def _leaks(actor: Actor, month: date, *, is_latest: bool) -> list[Row]:
    steady = [
        each
        for each in _running(actor.tenant.first_month)
        if each.first_plan == "home" and not (each.items or each.end or each.plan_changes)
    ]
    unlisted, twice, repaired = (each.line_id for each in steady[:3])
    rows = [_row(month, unlisted, _TV, _TV_YEN), _row(month, _NOBODYS_LINE, _LINE, 3000)]
    if is_latest:
        order = Order.objects.filter(kind=Kind.NEW, state__in=UNDER_WAY).earliest("pk")
        enter_carrier_event(
            actor=actor, order=order, news=CarrierEventType.ACCEPTED, day=actor.tenant.today(), line_id=_UNOPENED_LINE
        )
        rows += [
            _row(month, twice, _LINE, 3000),
            _row(month, repaired, _REPAIR, 4500),
            _row(month, _UNOPENED_LINE, _LINE, 1000),
        ]
    return rows


def bring_in_bills(actor: Actor, bring_in: Callable[[str, Iterable[Row]], None]) -> None:
    tenant = actor.tenant
    first = add_months(tenant.first_month, -1)
    months = list(months_between(first, add_months(tenant.open_month, -1)))
    for month in months:
        lines, sims = _right_bills(month)
        bring_in(
            "east_lines", lines + (_leaks(actor, month, is_latest=month == months[-1]) if month in months[-2:] else [])
        )
        bring_in("mobile_charges", sims)
    for name, rule in (
        (_TV, ItemRule(Treatment.COST, items={"tv": _TV_YEN})),
        (_SIM, ItemRule(Treatment.COST, plans=_SIM_YEN)),
    ):
        map_carrier_item(actor=actor, item=CarrierItem.objects.get(name=name), since=first, rule=rule)
    for month in billed_months():
        reconcile(actor=actor, month=month)

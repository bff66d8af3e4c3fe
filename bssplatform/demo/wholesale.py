"""The demo's bills from the carriers. They are correct, except for a few errors in the latest two."""

from datetime import date

from billing.wholesale.item_rules import ItemRule, Treatment
from billing.wholesale.models import CarrierItem
from billing.wholesale.services.item_mapping import map_carrier_item
from billing.wholesale.services.reconciliation import months_with_carrier_bills, reconcile
from bssplatform.demo.rows import Row, import_rows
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
# These differ from the IDs of the demo's own lines (CAF0, CAF6, CAF8) and those that the simulator gives (CAF9).
_UNKNOWN_LINE = "CAF7000000001"
_UNOPENED_LINE = "CAF7000000002"


def _row(month: date, line_id: str, name: str, yen: int) -> Row:
    return {"利用月": f"{month:%Y-%m}", "回線ID": line_id, "項目名": name, "金額": yen}


def _has_tv(contract: Timeline, month: date) -> bool:
    periods = (contract.period_of(item) for item in contract.items if item.code == "tv")
    return any(start <= month_end(month) and (end is None or month <= end) for start, end in filter(None, periods))


def _running_contracts(month: date) -> list[Timeline]:
    running = Contract.objects.filter(start_date__lte=month_end(month)).exclude(end_date__lt=month)
    timelines = load_timelines(list(running.values_list("pk", flat=True)))
    return sorted(timelines.values(), key=lambda timeline: timeline.id)


def _correct_bills(month: date) -> tuple[list[Row], list[Row]]:
    """Returns the rows of a month's fibre bill and of its mobile bill."""
    lines = []
    sims = []
    plans = load_tariff().plans
    for contract in _running_contracts(month):
        plan = contract.plan_on(month)
        yen = plans[plan].wholesale.get(_LINE)
        if yen and contract.line_id:
            lines.append(_row(month, contract.line_id, _LINE, yen))
            if _has_tv(contract, month):
                lines.append(_row(month, contract.line_id, _TV, _TV_YEN))
        elif plan in _SIM_YEN and contract.numbers:
            sims.append(_row(month, contract.numbers[0].number, _SIM, _SIM_YEN[plan]))
    return lines, sims


def _wrong_rows(actor: Actor, month: date, *, is_latest: bool) -> list[Row]:
    """Returns rows for the fibre bill that reconciliation should find."""
    plain_contracts = [
        contract
        for contract in _running_contracts(actor.tenant.first_month)
        if contract.first_plan == "home" and not (contract.items or contract.end or contract.plan_changes)
    ]
    without_tv, billed_twice, repaired = (contract.line_id for contract in plain_contracts[:3])
    rows = [_row(month, without_tv, _TV, _TV_YEN), _row(month, _UNKNOWN_LINE, _LINE, 3000)]
    if is_latest:
        order = Order.objects.filter(kind=Kind.NEW, state__in=UNDER_WAY).earliest("pk")
        enter_carrier_event(
            actor=actor, order=order, news=CarrierEventType.ACCEPTED, day=actor.tenant.today(), line_id=_UNOPENED_LINE
        )
        rows += [
            _row(month, billed_twice, _LINE, 3000),
            _row(month, repaired, _REPAIR, 4500),
            _row(month, _UNOPENED_LINE, _LINE, 1000),
        ]
    return rows


def import_carrier_bills(actor: Actor) -> None:
    """Imports a bill for each usage month so far, maps its items, and reconciles it."""
    tenant = actor.tenant
    first_month = add_months(tenant.first_month, -1)
    months = list(months_between(first_month, add_months(tenant.open_month, -1)))
    for month in months:
        lines, sims = _correct_bills(month)
        if month in months[-2:]:
            lines += _wrong_rows(actor, month, is_latest=month == months[-1])
        import_rows(actor, "east_lines", lines)
        import_rows(actor, "mobile_charges", sims)
    rules = {
        _TV: ItemRule(Treatment.COST, items={"tv": _TV_YEN}),
        _SIM: ItemRule(Treatment.COST, plans=_SIM_YEN),
    }
    for name, rule in rules.items():
        map_carrier_item(actor=actor, item=CarrierItem.objects.get(name=name), since=first_month, rule=rule)
    for month in months_with_carrier_bills():
        reconcile(actor=actor, month=month)

"""What a completed mobile order does to its contract."""

from datetime import date

from common.errors import Refused
from common.japanese.identifiers import parse_phone
from contracts.catalog.enums import Role
from contracts.catalog.services.store import load_tariff
from contracts.changes.change_set import contract_change
from contracts.models import Contract, ContractNumber
from contracts.services import items, lifecycle, suspensions
from contracts.timeline import Cause
from orders.mobile.models import CLOSINGS, OPENINGS, Kind, MobileOrder
from orders.mobile.order_fields import HALF_BLACK, PAID_EXCHANGE
from orders.mobile.selectors import line_of
from tenants.permissions import Actor, Permission


def apply_to_contract(actor: Actor, order: MobileOrder, day: date, *, phone: str = "", iccid: str = "") -> None:
    contract = order.contract
    kind = order.kind
    details = order.details
    line = line_of(contract)
    line.iccid, line.sim_size = iccid or line.iccid, details.get("sim_size", line.sim_size)
    if kind in OPENINGS:
        number = phone or details.get("mnp_phone")
        if not number:
            raise Refused("完了の通知に、電話番号がありません。")
        line.waiting_number = parse_phone(number)
    if kind == Kind.ACTIVATE or (kind in OPENINGS and details["sim_state"] != HALF_BLACK):
        _start(actor, contract, day, phone or line.waiting_number)
        line.waiting_number = ""
    elif kind in CLOSINGS and not contract.start_date:
        Contract.objects.filter(pk=contract.pk).update(abandoned=True)
        line.waiting_number = ""
    elif kind in CLOSINGS:
        lifecycle.end_contract(actor=actor, contract=contract, end_date=day)
    elif kind == Kind.HOLDER:
        line.holder = {
            name: value for name, value in line.holder.items() if name in ("holder", "holder_kana", "birth_date")
        } | details
    else:
        _change(actor, order, day)
    line.save()


def _start(actor: Actor, contract: Contract, day: date, number: str) -> None:
    with contract_change(actor, Permission.MOBILE_CHANGE, "オーダーの反映", contract):
        contract.start_date = day
        contract.abandoned = False
        contract.save()
        ContractNumber.objects.create(contract=contract, number=number)


def _change(actor: Actor, order: MobileOrder, day: date) -> None:
    contract = order.contract
    tariff = load_tariff()
    if order.kind == Kind.PLAN:
        lifecycle.change_plan(actor=actor, contract=contract, change_date=day, plan=order.plan)
    elif order.kind == Kind.SUSPEND and not suspensions.suspended_on(day).filter(contract=contract).exists():
        cause = Cause.NON_PAYMENT if order.details["pause_reason"] == "料金の未払い" else Cause.REQUEST
        suspensions.suspend(actor=actor, contract=contract, cause=cause, day=day)
    elif order.kind == Kind.RESUME and suspensions.suspended_on(day).filter(contract=contract).exists():
        suspensions.resume(actor=actor, contract=contract, day=day)
    elif order.details.get("exchange") == PAID_EXCHANGE:
        fees = (
            code
            for code, item in tariff.items.items()
            if item.role == Role.SIM_EXCHANGE and tariff.offer(code, order.plan.code)
        )
        fee = next(fees, None)
        if fee:
            items.add_item(actor=actor, contract=contract, code=fee, start_date=day)
    for code, wanted in order.items.items() if order.kind == Kind.OPTIONS else ():
        lasting = contract.items.filter(item__code=code).exclude(end_date__lte=day).first()
        # One that is taken up again in the month that it ended goes on, or that month would be charged twice.
        paused = contract.items.filter(item__code=code, end_date__gte=day.replace(day=1)).first()
        if wanted and paused:
            items.end_item(actor=actor, held=paused, end_date=None)
        elif wanted and not lasting:
            items.add_item(actor=actor, contract=contract, code=code, start_date=day)
        elif lasting and not wanted:
            items.end_item(actor=actor, held=lasting, end_date=day)

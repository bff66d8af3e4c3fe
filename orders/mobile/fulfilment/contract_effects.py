"""Applies a completed mobile order to its contract and its SIM record."""

from datetime import date

from common.errors import Refused
from common.japanese.identifiers import parse_phone
from contracts.catalog.enums import Role
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.changes.change_set import contract_change
from contracts.models import Contract, ContractNumber
from contracts.services import items, lifecycle, suspensions
from contracts.timeline import Cause
from orders.mobile.models import CLOSINGS, OPENINGS, Kind, MobileOrder
from orders.mobile.order_fields import HALF_BLACK, IDENTIFYING_FIELDS, PAID_EXCHANGE
from orders.mobile.selectors import line_of
from tenants.permissions import Actor, Permission


def apply_to_contract(actor: Actor, order: MobileOrder, day: date, *, phone: str = "", iccid: str = "") -> None:
    """Makes the order's change as of `day`. `phone` and `iccid` are what the wholesaler reported, if anything."""
    contract = order.contract
    kind = order.kind
    details = order.details
    line = line_of(contract)
    line.iccid = iccid or line.iccid
    line.sim_size = details.get("sim_size", line.sim_size)
    if kind in OPENINGS:
        number = phone or details.get("mnp_phone")
        if not number:
            raise Refused("完了の通知に、電話番号がありません。")
        line.waiting_number = parse_phone(number)
    if kind == Kind.ACTIVATE or (kind in OPENINGS and details["sim_state"] != HALF_BLACK):
        _start_contract(actor, contract, day, phone or line.waiting_number)
        line.waiting_number = ""
    elif kind in CLOSINGS and not contract.start_date:
        Contract.objects.filter(pk=contract.pk).update(abandoned=True)
        line.waiting_number = ""
    elif kind in CLOSINGS:
        lifecycle.end_contract(actor=actor, contract=contract, end_date=day)
    elif kind == Kind.HOLDER:
        identity = {name: value for name, value in line.holder.items() if name in IDENTIFYING_FIELDS}
        line.holder = identity | details
    else:
        _apply_change(actor, order, day)
    line.save()


def _start_contract(actor: Actor, contract: Contract, day: date, number: str) -> None:
    with contract_change(actor, Permission.MOBILE_CHANGE, "オーダーの反映", contract):
        contract.start_date = day
        contract.abandoned = False
        contract.save()
        ContractNumber.objects.create(contract=contract, number=number)


def _apply_change(actor: Actor, order: MobileOrder, day: date) -> None:
    contract = order.contract
    tariff = load_tariff()
    if order.kind == Kind.PLAN:
        lifecycle.change_plan(actor=actor, contract=contract, change_date=day, plan=order.plan)
    elif order.kind == Kind.SUSPEND and not _is_suspended(contract, day):
        cause = Cause.NON_PAYMENT if order.details["pause_reason"] == "料金の未払い" else Cause.REQUEST
        suspensions.suspend(actor=actor, contract=contract, cause=cause, day=day)
    elif order.kind == Kind.RESUME and _is_suspended(contract, day):
        suspensions.resume(actor=actor, contract=contract, day=day)
    elif order.details.get("exchange") == PAID_EXCHANGE:
        fee_code = _exchange_fee_code(tariff, order.plan.code)
        if fee_code:
            items.add_item(actor=actor, contract=contract, code=fee_code, start_date=day)
    if order.kind == Kind.OPTIONS:
        for code, action in order.items.items():
            _change_option(actor, contract, code, day, is_wanted=bool(action))


def _is_suspended(contract: Contract, day: date) -> bool:
    return suspensions.suspended_on(day).filter(contract=contract).exists()


def _exchange_fee_code(tariff: Tariff, plan: str) -> str | None:
    for code, item in tariff.items.items():
        if item.role == Role.SIM_EXCHANGE and tariff.offer(code, plan):
            return code
    return None


def _change_option(actor: Actor, contract: Contract, code: str, day: date, *, is_wanted: bool) -> None:
    current = contract.items.filter(item__code=code).exclude(end_date__lte=day).first()
    ending = contract.items.filter(item__code=code, end_date__gte=day.replace(day=1)).first()
    if is_wanted and ending:
        # An option that is taken up again in the month that it ended goes on, or that month would be charged twice.
        items.end_item(actor=actor, held=ending, end_date=None)
    elif is_wanted and not current:
        items.add_item(actor=actor, contract=contract, code=code, start_date=day)
    elif current and not is_wanted:
        items.end_item(actor=actor, held=current, end_date=day)

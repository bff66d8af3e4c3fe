"""Registering a contract, and changing its dates, plan, owner and numbers."""

import itertools
from collections.abc import Iterator, Mapping
from datetime import date

from django.db.models import Max

from common.dates import DAY, date_text
from common.errors import Refused
from contracts import permissions
from contracts.catalog.models import Plan, SalesChannel
from contracts.catalog.services.store import load_tariff
from contracts.changes.change_set import contract_change
from contracts.models import Contract, ContractNumber, OwnerChange, PlanChange
from contracts.terms import COOLING_OFF_DAYS
from contracts.timeline import EndReason, Timeline
from contracts.timeline_loader import load_timeline
from contracts.validation.dependent_services import lines_of
from customers.models import Customer
from tenants.permissions import Actor


def require_in_service(contract: Contract, day: date, field: str) -> None:
    if contract.start_date and day < contract.start_date:
        raise Refused(f"契約の開始日({date_text(contract.start_date)})以降にしてください。", field=field)
    if contract.end_date and day > contract.end_date:
        raise Refused(f"契約の終了日({date_text(contract.end_date)})以前にしてください。", field=field)


def require_started(contract: Contract) -> None:
    if contract.start_date is None:
        raise Refused(
            "オーダーが完了していない契約です。内容を変えるには、オーダーを取り下げて申し込み直してください。"
        )


def require_same_addressing(old_plan: str, new_plan: str) -> None:
    plans = load_tariff().plans
    if plans[old_plan].fixed_ip != plans[new_plan].fixed_ip:
        raise Refused("固定IPのプランと動的IPのプランの間では変更できません。", field="plan")


def require_in_order(start: date | None, end: date | None) -> None:
    if start and end and end < start:
        raise Refused(f"開始日({date_text(start)})以降にしてください。", field="end_date")


def free_contract_codes() -> Iterator[str]:
    taken = Contract.objects.filter(code__gte="K00000000", code__lte="K89999999", code__regex="^K[0-9]{8}$")
    last = taken.aggregate(last=Max("code"))["last"]
    return (f"K{serial:08}" for serial in itertools.count(int(last[1:]) + 1 if last else 1))


def register_contract(
    *,
    actor: Actor,
    customer: Customer,
    plan: Plan,
    start_date: date,
    code: str = "",
    line_id: str = "",
    numbers: tuple[str, ...] = (),
    channel: SalesChannel | None = None,
    site: str = "",
    memo: str = "",
    remarks: Mapping[str, str] | None = None,
) -> Contract:
    """For a service that already runs, or that needs no carrier. It places no order."""
    with contract_change(actor, permissions.to_register(plan.service), "契約の登録", None) as rewrite:
        code = code or next(free_contract_codes())
        if Contract.objects.filter(code=code).exists():
            raise Refused(f"契約ID {code} はすでに使われています。", field="code")
        contract = Contract(code=code, first_customer=customer, first_plan=plan, start_date=start_date)
        contract.remarks = dict(remarks or {})
        _store_details(contract, line_id=line_id, channel=channel, site=site, memo=memo)
        ContractNumber.objects.bulk_create(ContractNumber(contract=contract, number=number) for number in numbers)
        rewrite.added([contract.pk])
    return contract


def change_details(
    *,
    actor: Actor,
    contract: Contract,
    line_id: str,
    channel: SalesChannel | None,
    site: str,
    memo: str,
    remarks: Mapping[str, str] | None = None,
) -> None:
    with contract_change(actor, permissions.to_change(contract.first_plan.service), "契約の変更", contract):
        contract.remarks = contract.remarks if remarks is None else dict(remarks)
        _store_details(contract, line_id=line_id, channel=channel, site=site, memo=memo)


def _store_details(contract: Contract, *, line_id: str, channel: SalesChannel | None, site: str, memo: str) -> None:
    contract.line_id = line_id
    contract.channel = channel
    contract.site = site
    contract.memo = memo
    contract.index_for_search()
    contract.save()


def end_contract(
    *, actor: Actor, contract: Contract, end_date: date | None, reason: str = "", document_date: date | None = None
) -> None:
    """Its items and numbers end with it. No date withdraws the cancellation."""
    action = "契約の解約" if end_date else "解約の取消"
    with contract_change(actor, permissions.to_end(contract.first_plan.service), action, contract):
        require_started(contract)
        require_in_order(contract.start_date, end_date)
        if end_date and reason == EndReason.COOLING_OFF:
            require_cooling_off(load_timeline(contract.pk), document_date, min(end_date, actor.tenant.today()))
        contract.end_date = end_date
        contract.end_reason = reason if end_date else ""
        contract.own_end_date = None
        contract.save()


def require_cooling_off(contract: Timeline, document_date: date | None, notice_date: date) -> None:
    if contract.owner_on(notice_date) not in contract.consumers:
        raise Refused("初期契約解除ができるのは、個人のお客さまだけです。", field="reason")
    if document_date is None:
        raise Refused("契約書面がお客さまに届いた日を入力してください。", field="document_date")
    last = document_date + DAY * (COOLING_OFF_DAYS - 1)
    if last < notice_date:
        message = f"初期契約解除ができるのは、書面が届いた日から{COOLING_OFF_DAYS}日間({date_text(last)}まで)です。"
        raise Refused(message, field="document_date")


def set_line(*, actor: Actor, contract: Contract, line: Contract | None) -> None:
    with contract_change(actor, permissions.to_change(contract.first_plan.service), "利用する光回線の変更", contract):
        if line:
            require_own_line(line, load_timeline(contract.pk).owner_on(today := actor.tenant.today()), today)
        contract.line_contract = line
        contract.save()


def require_own_line(line: Contract, customer_id: int, today: date) -> None:
    if not lines_of(customer_id, today).filter(pk=line.pk).exists():
        raise Refused("同じお客さまの、解約していない光回線を選んでください。", field="line")


def change_plan(*, actor: Actor, contract: Contract, change_date: date, plan: Plan) -> None:
    """Replaces a change of the same day. Naming the plan that was in force before withdraws that change."""
    with contract_change(actor, permissions.to_change(contract.first_plan.service), "プラン変更", contract):
        require_started(contract)
        require_in_service(contract, change_date, "change_date")
        withdrawn, _ = contract.plan_changes.filter(change_date=change_date).delete()
        previous = contract.plan_changes.filter(change_date__lt=change_date).order_by("change_date").last()
        if plan.pk != (previous.plan_id if previous else contract.first_plan_id):
            require_same_addressing(previous.plan.code if previous else contract.first_plan.code, plan.code)
            PlanChange.objects.create(contract=contract, change_date=change_date, plan=plan)
        elif not withdrawn:
            raise Refused("その日の時点で、すでにこのプランです。", field="plan")


def change_owner(
    *,
    actor: Actor,
    contract: Contract,
    change_date: date,
    customer: Customer,
    reason: str = OwnerChange.Reason.ASSIGNMENT,
) -> None:
    """Replaces a change of the same day. Naming the owner from before withdraws that change.

    What runs on a line changes hands with it.
    """
    with contract_change(
        actor, permissions.to_change(contract.first_plan.service), "契約者の変更", contract
    ) as rewrite:
        require_in_service(contract, change_date, "change_date")
        catalog = load_tariff().plan_catalog[contract.first_plan.code]
        if contract.line_contract and (contract.line_contract.end_date or change_date) >= change_date:
            raise Refused(
                f"光回線 {contract.line_contract.code} の契約者を変更してください。この契約も一緒に移ります。"
            )
        if reason == OwnerChange.Reason.ASSIGNMENT and not catalog.assignable:
            raise Refused(f"{catalog.name}の契約は譲渡できません。承継はできます。", field="reason")
        if not _pass_on(contract, change_date, customer, reason):
            raise Refused("その日の時点で、すでにこの顧客の契約です。", field="customer")
        dependants = list(contract.dependants.exclude(end_date__lt=change_date))
        rewrite.watch([dependant.pk for dependant in dependants])
        for dependant in dependants:
            _pass_on(dependant, change_date, customer, reason)


def _pass_on(contract: Contract, day: date, customer: Customer, reason: str) -> bool:
    withdrawn, _ = contract.owner_changes.filter(change_date=day).delete()
    previous = contract.owner_changes.filter(change_date__lt=day).order_by("change_date").last()
    if customer.pk == (previous.customer_id if previous else contract.first_customer_id):
        return bool(withdrawn)
    OwnerChange.objects.create(contract=contract, change_date=day, customer=customer, reason=reason)
    return True


def add_number(*, actor: Actor, contract: Contract, number: str, start_date: date) -> None:
    with contract_change(actor, permissions.to_change(contract.first_plan.service), "電話番号の追加", contract):
        require_in_service(contract, start_date, "start_date")
        ContractNumber.objects.create(contract=contract, number=number, start_date=start_date)


def end_number(*, actor: Actor, held: ContractNumber, end_date: date | None) -> None:
    with contract_change(
        actor, permissions.to_change(held.contract.first_plan.service), "電話番号の終了", held.contract
    ):
        require_in_order(held.start_date or held.contract.start_date, end_date)
        ContractNumber.objects.filter(pk=held.pk).update(end_date=end_date)

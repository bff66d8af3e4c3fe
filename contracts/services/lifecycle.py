"""Registering a contract, and changing its dates, plan, owner and numbers."""

import itertools
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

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
from contracts.validation.sales import canonical_code, require_on_sale
from customers.models import Customer
from tenants.locking import LockArea, lock
from tenants.permissions import Actor


def require_in_service(contract: Contract, day: date, field: str) -> None:
    """Refuses a day outside the contract's start and end dates, reporting the error on `field`."""
    if contract.start_date and day < contract.start_date:
        raise Refused(f"契約の開始日({date_text(contract.start_date)})以降にしてください。", field=field)
    if contract.end_date and day > contract.end_date:
        raise Refused(f"契約の終了日({date_text(contract.end_date)})以前にしてください。", field=field)


def require_started(contract: Contract) -> None:
    """Refuses a contract whose order has not completed."""
    if contract.start_date is None:
        raise Refused(
            "オーダーが完了していない契約です。内容を変えるには、オーダーを取り下げて申し込み直してください。"
        )


def require_same_addressing(old_plan: str, new_plan: str) -> None:
    """Refuses a change between a plan with a fixed IP address and one with a dynamic address."""
    plans = load_tariff().plans
    if plans[old_plan].fixed_ip != plans[new_plan].fixed_ip:
        raise Refused("固定IPのプランと動的IPのプランの間では変更できません。", field="plan")


def require_in_order(start: date | None, end: date | None) -> None:
    """Refuses an end date that is before the start date."""
    if start and end and end < start:
        raise Refused(f"開始日({date_text(start)})以降にしてください。", field="end_date")


def free_contract_codes() -> Iterator[str]:
    """Returns an endless run of contract IDs, counting up from the highest in use below K90000000."""
    lock(LockArea.CONTRACT_IDS)
    taken = Contract.objects.filter(code__gte="K00000000", code__lte="K89999999", code__regex="^K[0-9]{8}$")
    last_code = taken.aggregate(last=Max("code"))["last"]
    last_serial = int(last_code.removeprefix("K")) if last_code else 0
    return (f"K{serial:08}" for serial in itertools.count(last_serial + 1))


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
    campaign_code: str = "",
    referrer: Contract | None = None,
) -> Contract:
    """Creates a contract without placing an order, for a service that already runs or that needs no carrier."""
    with contract_change(actor, permissions.to_register(plan.service), "契約の登録", None) as change_set:
        lock(LockArea.CONTRACT_IDS)
        code = code or next(free_contract_codes())
        if Contract.objects.filter(code=code).exists():
            raise Refused(f"契約ID {code} はすでに使われています。", field="code")
        contract = Contract(code=code, first_customer=customer, first_plan=plan, start_date=start_date)
        require_on_sale(load_tariff().plans[plan.code], min(start_date, actor.tenant.today()), "plan")
        contract.remarks = dict(remarks or {})
        contract.campaign_code = canonical_code(load_tariff(), plan.code, campaign_code)
        contract.referrer = referrer
        _store_details(contract, line_id=line_id, channel=channel, site=site, memo=memo)
        ContractNumber.objects.bulk_create(ContractNumber(contract=contract, number=number) for number in numbers)
        change_set.added([contract.pk])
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
    **sales: Any,
) -> None:
    """Updates a contract's line ID, sales channel, site and memo, and its custom fields unless `remarks` is None.

    `sales` may give a `campaign_code` and a `referrer`.
    """
    with contract_change(actor, permissions.to_change(contract.first_plan.service), "契約の変更", contract):
        if remarks is not None:
            contract.remarks = dict(remarks)
        if "campaign_code" in sales:
            contract.campaign_code = canonical_code(load_tariff(), contract.first_plan.code, sales["campaign_code"])
        if "referrer" in sales:
            contract.referrer = sales["referrer"]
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
    """Sets a contract's end date, or withdraws its cancellation if the date is None.

    Its items and phone numbers end with it. Cooling-off needs `document_date`, the day on which the customer received
    the contract document.
    """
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
    """Refuses cooling-off (初期契約解除) unless the owner is an individual who gave notice within the period."""
    if contract.owner_on(notice_date) not in contract.consumers:
        raise Refused("初期契約解除ができるのは、個人のお客さまだけです。", field="reason")
    if document_date is None:
        raise Refused("契約書面がお客さまに届いた日を入力してください。", field="document_date")
    last_day = document_date + DAY * (COOLING_OFF_DAYS - 1)  # The day that the document arrived is day one.
    if last_day < notice_date:
        message = f"初期契約解除ができるのは、書面が届いた日から{COOLING_OFF_DAYS}日間({date_text(last_day)}まで)です。"
        raise Refused(message, field="document_date")


def set_line(*, actor: Actor, contract: Contract, line: Contract | None) -> None:
    """Sets or clears the fibre line that a contract, such as a cloud PBX, runs on."""
    with contract_change(actor, permissions.to_change(contract.first_plan.service), "利用する光回線の変更", contract):
        if line:
            lock(LockArea.CONTRACTS.of(line.pk))
            timeline = load_timeline(contract.pk)
            today = actor.tenant.today()
            require_own_line(line, timeline.owner_on(today), today)
        contract.line_contract = line
        contract.save()


def require_own_line(line: Contract, customer_id: int, today: date) -> None:
    """Refuses a line that is not one of the customer's uncancelled fibre contracts."""
    if not lines_of(customer_id, today).filter(pk=line.pk).exists():
        raise Refused("同じお客さまの、解約していない光回線を選んでください。", field="line")


def change_plan(*, actor: Actor, contract: Contract, change_date: date, plan: Plan) -> None:
    """Changes a contract's plan from a date on, replacing any change on the same day.

    Naming the plan that applied before that day withdraws the day's change.
    """
    with contract_change(actor, permissions.to_change(contract.first_plan.service), "プラン変更", contract):
        require_started(contract)
        require_in_service(contract, change_date, "change_date")
        withdrawn, _ = contract.plan_changes.filter(change_date=change_date).delete()
        previous = contract.plan_changes.filter(change_date__lt=change_date).order_by("change_date").last()
        if plan.pk != (previous.plan_id if previous else contract.first_plan_id):
            require_same_addressing(previous.plan.code if previous else contract.first_plan.code, plan.code)
            require_on_sale(load_tariff().plans[plan.code], min(change_date, actor.tenant.today()), "plan")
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
    """Transfers a contract, and those that run on it, to another customer from a date on.

    It replaces any transfer on the same day. Naming the owner from before that day withdraws the day's transfer.
    """
    permission = permissions.to_change(contract.first_plan.service)
    with contract_change(actor, permission, "契約者の変更", contract) as change_set:
        require_in_service(contract, change_date, "change_date")
        catalog = load_tariff().plan_catalog[contract.first_plan.code]
        line = contract.line_contract
        if line and change_date <= (line.end_date or date.max):
            raise Refused(f"光回線 {line.code} の契約者を変更してください。この契約も一緒に移ります。")
        if reason == OwnerChange.Reason.ASSIGNMENT and not catalog.assignable:
            raise Refused(f"{catalog.name}の契約は譲渡できません。承継はできます。", field="reason")
        is_changed = _set_owner(contract, change_date, customer, reason)
        if not is_changed:
            raise Refused("その日の時点で、すでにこの顧客の契約です。", field="customer")
        dependants = list(contract.dependants.exclude(end_date__lt=change_date))
        change_set.watch([dependant.pk for dependant in dependants])
        for dependant in dependants:
            _set_owner(dependant, change_date, customer, reason)


def _set_owner(contract: Contract, day: date, customer: Customer, reason: str) -> bool:
    """Makes the customer the contract's owner from a day on. Returns whether it wrote or withdrew a transfer."""
    withdrawn, _ = contract.owner_changes.filter(change_date=day).delete()
    previous = contract.owner_changes.filter(change_date__lt=day).order_by("change_date").last()
    if customer.pk == (previous.customer_id if previous else contract.first_customer_id):
        return bool(withdrawn)
    OwnerChange.objects.create(contract=contract, change_date=day, customer=customer, reason=reason)
    return True


def add_number(*, actor: Actor, contract: Contract, number: str, start_date: date) -> None:
    """Adds a phone number to a contract from a date on."""
    with contract_change(actor, permissions.to_change(contract.first_plan.service), "電話番号の追加", contract):
        require_in_service(contract, start_date, "start_date")
        ContractNumber.objects.create(contract=contract, number=number, start_date=start_date)


def end_number(*, actor: Actor, held: ContractNumber, end_date: date | None) -> None:
    """Sets the last day on which a contract holds a phone number, or clears it if the date is None."""
    permission = permissions.to_change(held.contract.first_plan.service)
    with contract_change(actor, permission, "電話番号の終了", held.contract):
        require_in_order(held.start_date or held.contract.start_date, end_date)
        ContractNumber.objects.filter(pk=held.pk).update(end_date=end_date)

"""Placing mobile orders, seeing their cost first, and withdrawing them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import date

from django.db import transaction

from common.dates import add_months, date_text, month_of, months_between
from common.errors import Refused
from contracts.catalog.enums import Service
from contracts.catalog.models import Item, Plan, SalesChannel
from contracts.catalog.services.store import load_tariff
from contracts.changes.change_set import contract_change
from contracts.hooks import MonthEstimate, estimate_months
from contracts.models import Contract, ContractItem
from contracts.services.lifecycle import free_contract_codes
from contracts.services.suspensions import suspended_on
from contracts.timeline import Timeline, first_month_affected
from contracts.timeline_loader import load_timeline
from customers.models import Customer
from orders.fibre.order_fields import check_requested_date
from orders.mobile import order_fields, selectors
from orders.mobile.fulfilment.contract_effects import apply_to_contract
from orders.mobile.fulfilment.history import drop_order, next_number, record_step
from orders.mobile.models import CLOSINGS, OPEN, OPENINGS, Kind, MobileLine, MobileOrder, State
from orders.mobile.services import identity
from orders.services.quotes import MONTHS_QUOTED, require_rules_kept
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_ANY_NUMBER = "09000000000"


@dataclass
class MobileOrderRequest:
    kind: Kind
    details: Mapping[str, object] = field(default_factory=dict)
    plan: Plan | None = None
    options: Collection[str] = ()
    """All that the line is to have."""
    wished_date: date | None = None
    memo: str = ""
    request_key: str = ""


def _earlier(request: MobileOrderRequest, customer_id: int) -> MobileOrder | None:
    found = MobileOrder.objects.filter(request_key=request.request_key).first() if request.request_key else None
    if not (found):
        return None
    if found.customer_id != customer_id:
        raise Refused("この申込は使えません。はじめからやり直してください。")
    return found


def _place(actor: Actor, request: MobileOrderRequest, order: MobileOrder) -> MobileOrder:
    tenant = actor.tenant
    order.wished_date = request.wished_date or tenant.today()
    check_requested_date(order.wished_date, tenant.today(), "wished_date")
    order.number = next_number(actor)
    order.kind = request.kind
    order.memo = request.memo
    order.request_key = request.request_key
    order.placed_at = tenant.now()
    order.placed_by = actor.name
    order.unsent_since = tenant.now() if order.state == State.PLACED else None
    stated = {order_fields.LABELS[name]: value for name, value in order.details.items()}
    record_step(actor, order, f"{request.kind.label}の申込を受け付けました", **stated)
    return order


def _require_offered(plan: str, options: Collection[str]) -> None:
    unknown = set(options) - selectors.options_of(load_tariff(), plan).keys()
    if unknown:
        raise Refused(f"{'、'.join(sorted(unknown))} は、このプランのオプションではありません。", field="options")


def order_sim(
    *,
    actor: Actor,
    customer: Customer,
    request: MobileOrderRequest,
    channel: SalesChannel | None = None,
    site: str = "",
    contract_memo: str = "",
    remarks: Mapping[str, str] | None = None,
) -> MobileOrder:
    with contract_change(actor, Permission.MOBILE_REGISTER, "契約の申込", None) as rewrite:
        earlier = _earlier(request, customer.pk)
        if earlier:
            return earlier
        plan = request.plan
        tariff = load_tariff()
        today = actor.tenant.today()
        if not plan or plan.service != Service.MOBILE or request.kind not in OPENINGS:
            raise Refused("モバイルのプランを選んでください。", field="plan")
        stated = order_fields.checked(request.kind, request.details, today)
        is_voice = selectors.has_voice(tariff, plan.code)
        _require_offered(plan.code, request.options)
        if is_voice and "holder_email" not in stated:
            raise Refused("音声プランでは、本人性確認のために必須です。", field="holder_email")
        if request.kind == Kind.MNP_IN:
            _require_portable(stated, is_voice=is_voice)
        contract = Contract(
            code=next(free_contract_codes()),
            first_customer=customer,
            first_plan=plan,
            channel=channel,
            site=site,
            memo=contract_memo,
            remarks=dict(remarks or {}),
            applied_date=today,
        )
        contract.index_for_search()
        contract.save()
        ContractItem.objects.bulk_create(
            ContractItem(contract=contract, item=item) for item in Item.objects.filter(code__in=request.options)
        )
        rewrite.added([contract.pk])
        require_rules_kept(tariff, None, load_timeline(contract.pk), today)
        holder = {each.name: stated[each.name] for each in order_fields.HOLDER.particulars if each.name in stated}
        MobileLine.objects.create(contract=contract, holder=holder, sim_size=stated["sim_size"])
        order = MobileOrder(
            contract=contract, customer=customer, plan=plan, details=stated, items=dict.fromkeys(request.options, 1)
        )
        order.state, order.mnp_expiry = (
            State.IDENTITY if is_voice else State.PLACED,
            date.fromisoformat(stated["mnp_expiry"]) if "mnp_expiry" in stated else None,
        )
        _place(actor, request, order)
        if is_voice:
            identity.begin(actor, order)
        return order


def _require_portable(stated: Mapping[str, str], *, is_voice: bool) -> None:
    if not is_voice:
        raise Refused("MNP 転入ができるのは、音声プランだけです。", field="mnp_phone")
    for name in ("mnp_number", "mnp_phone"):
        if MobileOrder.objects.filter(state__in=OPEN, **{f"details__{name}": stated[name]}).exists():
            raise Refused("この番号は、進行中のほかの申込で使われています。", field=name)


def possible_changes(contract: Contract, today: date) -> list[Kind]:
    under_way = set(contract.mobile_orders.filter(state__in=OPEN).values_list("kind", flat=True))
    if contract.abandoned or contract.end_date or not under_way.isdisjoint((*CLOSINGS, *OPENINGS, Kind.ACTIVATE)):
        return []
    if not contract.start_date:
        return [Kind.ACTIVATE, Kind.CANCEL] if selectors.line_of(contract).waiting_number else []
    tariff = load_tariff()
    plan = load_timeline(contract.pk).plan_on(today)
    is_suspended = suspended_on(today).filter(contract=contract).exists()
    wanted = {
        Kind.OPTIONS: selectors.options_of(tariff, plan),
        Kind.PLAN: selectors.other_plans(tariff, plan),
        Kind.SIM: True,
        Kind.HOLDER: True,
        Kind.SUSPEND: not is_suspended,
        Kind.RESUME: is_suspended,
        Kind.CANCEL: True,
        Kind.MNP_OUT: selectors.has_voice(tariff, plan),
    }
    return [kind for kind, applies in wanted.items() if applies and kind not in under_way]


def order_change(*, actor: Actor, contract: Contract, request: MobileOrderRequest) -> MobileOrder:
    with tenant_transaction(actor, Permission.MOBILE_CHANGE) as tenant:
        contract.refresh_from_db()
        tariff = load_tariff()
        today = tenant.today()
        before = load_timeline(contract.pk)
        earlier = _earlier(request, before.owner_on(today))
        if earlier:
            return earlier
        if contract.first_plan.service != Service.MOBILE or request.kind not in possible_changes(contract, today):
            ended = (
                f"{date_text(contract.end_date)}が終了日です。"
                if contract.end_date
                else "進行中のオーダーと、回線の状態を確認してください。"
            )
            raise Refused(f"いまは{request.kind.label}を申し込めません。{ended}")
        plan = before.plan_on(request.wished_date or today)
        order = MobileOrder(
            contract=contract, customer_id=before.owner_on(today), plan=Plan.objects.get(code=plan), state=State.PLACED
        )
        order.details = order_fields.checked(request.kind, request.details, today)
        if request.kind == Kind.PLAN:
            if not request.plan or request.plan.code not in selectors.other_plans(tariff, plan):
                raise Refused("いまと異なる、同じ種類(音声・データ)のプランを選んでください。", field="plan")
            order.plan = request.plan
        elif request.kind == Kind.OPTIONS:
            _require_offered(plan, request.options)
            held = selectors.held_options(tariff, before, today) & selectors.options_of(tariff, plan).keys()
            order.items = {code: int(code not in held) for code in sorted(held ^ set(request.options))}
            if not order.items:
                raise Refused("いまの契約から変わるものがありません。", field="options")
        after = _rehearsed(actor.tenant, _place(actor, request, order))
        if request.kind not in CLOSINGS:
            require_rules_kept(tariff, before, after, order.wished_date)
        return order


def _rehearsed(tenant: Tenant, order: MobileOrder) -> Timeline:
    """The contract if the order completes on its wished day, with any 黒化."""
    with transaction.atomic():
        copy = MobileOrder.objects.get(pk=order.pk)
        copy.details["sim_state"] = order_fields.BLACK
        # Only its kind of number matters to the levies, and no SIM has this one.
        number = (
            ""
            if order.kind not in OPENINGS
            else _ANY_NUMBER
            if selectors.has_voice(load_tariff(), order.plan.code)
            else "02000000000"
        )
        apply_to_contract(Actor.scheduler(tenant), copy, order.wished_date, phone=number)
        after = load_timeline(order.contract_id)
        transaction.set_rollback(True)
    return after


def preview_order(
    actor: Actor, place: Callable[[], MobileOrder]
) -> tuple[MobileOrder, list[tuple[MonthEstimate, int | None]]]:
    """Places it and rolls back. Each month comes with what it would cost without the order."""
    with transaction.atomic():
        order = place()
        before = load_timeline(order.contract_id)
        after = _rehearsed(actor.tenant, order)
        first = first_month_affected(before, after, load_tariff().term_waivers)
        day = order.wished_date
        last = add_months(day, 0 if order.kind in CLOSINGS else 1 if before.start else MONTHS_QUOTED - 1)
        months = list(months_between(first, last)) if first else []
        (new,), (old,) = (estimate_months(actor.tenant, each, months) for each in (after, before))
        transaction.set_rollback(True)
    pairs = zip(new, old, strict=True)
    return order, [
        (now, was.total if before.start else None)
        for now, was in pairs
        if now != was or now.usage_month >= month_of(day)
    ]


def withdraw(*, actor: Actor, order: MobileOrder, reason: str) -> None:
    with tenant_transaction(actor, Permission.MOBILE_CHANGE) as tenant:
        order.refresh_from_db()
        if not order.is_open:
            raise Refused(f"状態が「{order.get_state_display()}」のオーダーは取り下げられません。")
        order.is_withdrawn, order.problem, order.unsent_since = True, "", tenant.now() if order.sent_at else None
        drop_order(actor, order, State.CANCELLED, f"取り下げました: {reason}")


def change_memo(*, actor: Actor, order: MobileOrder, memo: str) -> None:
    with tenant_transaction(actor, Permission.MOBILE_CHANGE):
        order.refresh_from_db()
        if order.state == State.COMPLETED:
            raise Refused("完了したオーダーのメモは変更できません。")
        order.memo = memo
        record_step(actor, order, "オーダーメモを変更しました", オーダーメモ=memo)

"""Places mobile orders, previews their cost, and withdraws them."""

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
from contracts.services.outlook import Outlook
from contracts.services.suspensions import suspended_on
from contracts.timeline import Timeline, first_month_affected
from contracts.timeline_loader import load_timeline
from contracts.validation.sales import canonical_code, require_on_sale
from customers.models import Customer
from orders.fibre.order_fields import check_requested_date
from orders.mobile import order_fields, selectors
from orders.mobile.fulfilment.contract_effects import apply_to_contract
from orders.mobile.fulfilment.history import drop_order, next_order_number, record_step
from orders.mobile.models import ADD_OPTION, CLOSINGS, END_OPTION, OPEN, OPENINGS, Kind, MobileLine, MobileOrder, State
from orders.mobile.services import identity
from orders.services.quotes import MONTHS_QUOTED, outlook_worth_showing, require_combination_rules
from tenants.locking import LockArea, lock, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission


@dataclass
class MobileOrderRequest:
    """What staff, a customer or the API asks for in a mobile order, before validation."""

    kind: Kind
    details: Mapping[str, object] = field(default_factory=dict)
    plan: Plan | None = None
    options: Collection[str] = ()
    """The codes of all the options that the line is to have, including those that it keeps."""
    wished_date: date | None = None
    memo: str = ""
    request_key: str = ""
    """Repeating a request with the same key returns the first order instead of placing another."""


def _order_already_placed(request: MobileOrderRequest, customer_id: int) -> MobileOrder | None:
    if not request.request_key:
        return None
    order = MobileOrder.objects.filter(request_key=request.request_key).first()
    if order and order.customer_id != customer_id:  # A reused key must not reveal another customer's order.
        raise Refused("この申込は使えません。はじめからやり直してください。")
    return order


def _save_new_order(actor: Actor, request: MobileOrderRequest, order: MobileOrder) -> None:
    tenant = actor.tenant
    order.wished_date = request.wished_date or tenant.today()
    check_requested_date(order.wished_date, tenant.today(), "wished_date")
    order.number = next_order_number(actor)
    order.kind = request.kind
    order.memo = request.memo
    order.request_key = request.request_key
    order.placed_at = tenant.now()
    order.placed_by = actor.name
    order.unsent_since = tenant.now() if order.state == State.PLACED else None
    details_by_label = {order_fields.LABELS[name]: value for name, value in order.details.items()}
    record_step(actor, order, f"{request.kind.label}の申込を受け付けました", **details_by_label)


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
    campaign_code: str = "",
    referrer: Contract | None = None,
) -> MobileOrder:
    """Orders a new or ported SIM, and creates its contract, which starts once the SIM is opened.

    A voice order waits for its identity check before it goes to the wholesaler.
    """
    with contract_change(actor, Permission.MOBILE_REGISTER, "契約の申込", None) as change_set:
        lock(LockArea.CONTRACT_IDS)
        earlier = _order_already_placed(request, customer.pk)
        if earlier:
            return earlier
        plan = request.plan
        tariff = load_tariff()
        today = actor.tenant.today()
        if not plan or plan.service != Service.MOBILE or request.kind not in OPENINGS:
            raise Refused("モバイルのプランを選んでください。", field="plan")
        details = order_fields.clean_details(request.kind, request.details, today)
        is_voice = selectors.has_voice(tariff, plan.code)
        require_on_sale(tariff.plans[plan.code], today, "plan")
        _require_offered(plan.code, request.options)
        for code in request.options:
            require_on_sale(tariff.items[code], today, "options")
        if is_voice and "holder_email" not in details:
            raise Refused("音声プランでは、本人性確認のために必須です。", field="holder_email")
        if request.kind == Kind.MNP_IN:
            _require_portable(details, is_voice=is_voice)
        contract = Contract(
            code=next(free_contract_codes()),
            first_customer=customer,
            first_plan=plan,
            channel=channel,
            site=site,
            memo=contract_memo,
            remarks=dict(remarks or {}),
            applied_date=today,
            campaign_code=canonical_code(tariff, plan.code, campaign_code),
            referrer=referrer,
        )
        contract.index_for_search()
        contract.save()
        ContractItem.objects.bulk_create(
            ContractItem(contract=contract, item=item) for item in Item.objects.filter(code__in=request.options)
        )
        change_set.added([contract.pk])
        require_combination_rules(tariff, None, load_timeline(contract.pk), today)
        holder_names = [order_field.name for order_field in order_fields.HOLDER.particulars]
        holder = {name: details[name] for name in holder_names if name in details}
        MobileLine.objects.create(contract=contract, holder=holder, sim_size=details["sim_size"])
        order = MobileOrder(
            contract=contract,
            customer=customer,
            plan=plan,
            details=details,
            items=dict.fromkeys(request.options, ADD_OPTION),
            state=State.IDENTITY if is_voice else State.PLACED,
        )
        if "mnp_expiry" in details:
            order.mnp_expiry = date.fromisoformat(details["mnp_expiry"])
        _save_new_order(actor, request, order)
        if is_voice:
            identity.start_check(actor, order)
        return order


def _require_portable(details: Mapping[str, str], *, is_voice: bool) -> None:
    if not is_voice:
        raise Refused("MNP 転入ができるのは、音声プランだけです。", field="mnp_phone")
    for name in ("mnp_number", "mnp_phone"):
        if MobileOrder.objects.filter(state__in=OPEN, **{f"details__{name}": details[name]}).exists():
            raise Refused("この番号は、進行中のほかの申込で使われています。", field=name)


def possible_changes(contract: Contract, today: date) -> list[Kind]:
    """Returns the kinds of order that can be placed for the line now."""
    in_progress = set(contract.mobile_orders.filter(state__in=OPEN).values_list("kind", flat=True))
    is_opening_or_closing = not in_progress.isdisjoint((*CLOSINGS, *OPENINGS, Kind.ACTIVATE))
    if contract.abandoned or contract.end_date or is_opening_or_closing:
        return []
    if not contract.start_date:
        return [Kind.ACTIVATE, Kind.CANCEL] if selectors.line_of(contract).waiting_number else []
    tariff = load_tariff()
    plan = load_timeline(contract.pk).plan_on(today)
    is_suspended = suspended_on(today).filter(contract=contract).exists()
    applies = {
        Kind.OPTIONS: bool(selectors.options_of(tariff, plan)),
        Kind.PLAN: bool(selectors.other_plans(tariff, plan)),
        Kind.SIM: True,
        Kind.HOLDER: True,
        Kind.SUSPEND: not is_suspended,
        Kind.RESUME: is_suspended,
        Kind.CANCEL: True,
        Kind.MNP_OUT: selectors.has_voice(tariff, plan),
    }
    return [kind for kind in applies if applies[kind] and kind not in in_progress]


def _require_possible(contract: Contract, kind: Kind, today: date) -> None:
    if contract.first_plan.service == Service.MOBILE and kind in possible_changes(contract, today):
        return
    if contract.end_date:
        reason = f"{date_text(contract.end_date)}が終了日です。"
    else:
        reason = "進行中のオーダーと、回線の状態を確認してください。"
    raise Refused(f"いまは{kind.label}を申し込めません。{reason}")


def _option_changes(current: set[str], requested: Collection[str]) -> dict[str, int]:
    """Returns the `MobileOrder.items` that turn the current options into the requested ones."""
    changed = sorted(current.symmetric_difference(requested))
    if not changed:
        raise Refused("いまの契約から変わるものがありません。", field="options")
    return {code: END_OPTION if code in current else ADD_OPTION for code in changed}


def order_change(*, actor: Actor, contract: Contract, request: MobileOrderRequest) -> MobileOrder:
    """Orders a change to an existing line, or its closing. Refuses a change that would break the catalog's rules."""
    with write_transaction(
        actor, Permission.MOBILE_CHANGE, locks=[LockArea.CONTRACTS.of(contract.pk), LockArea.CONTRACT_IDS]
    ) as tenant:
        contract.refresh_from_db()
        tariff = load_tariff()
        today = tenant.today()
        before = load_timeline(contract.pk)
        earlier = _order_already_placed(request, before.owner_on(today))
        if earlier:
            return earlier
        _require_possible(contract, request.kind, today)
        plan = before.plan_on(request.wished_date or today)
        order = MobileOrder(
            contract=contract, customer_id=before.owner_on(today), plan=Plan.objects.get(code=plan), state=State.PLACED
        )
        order.details = order_fields.clean_details(request.kind, request.details, today)
        if request.kind == Kind.PLAN:
            if not request.plan or request.plan.code not in selectors.other_plans(tariff, plan):
                raise Refused("いまと異なる、同じ種類(音声・データ)のプランを選んでください。", field="plan")
            require_on_sale(tariff.plans[request.plan.code], today, "plan")
            order.plan = request.plan
        elif request.kind == Kind.OPTIONS:
            _require_offered(plan, request.options)
            current = selectors.held_options(tariff, before, today) & selectors.options_of(tariff, plan).keys()
            order.items = _option_changes(current, request.options)
            for code in set(request.options) - current:
                require_on_sale(tariff.items[code], today, "options")
        _save_new_order(actor, request, order)
        after = _timeline_if_completed(actor.tenant, order)
        if request.kind not in CLOSINGS:
            require_combination_rules(tariff, before, after, order.wished_date)
        return order


def _timeline_if_completed(tenant: Tenant, order: MobileOrder) -> Timeline:
    """Returns the contract as it would be if the order, and any activation, completed on its requested date."""
    with transaction.atomic():
        copy = MobileOrder.objects.get(pk=order.pk)
        copy.details["sim_state"] = order_fields.BLACK
        number = selectors.placeholder_number(load_tariff(), order.plan.code) if order.kind in OPENINGS else ""
        apply_to_contract(Actor.scheduler(tenant), copy, order.wished_date, phone=number)
        after = load_timeline(order.contract_id)
        transaction.set_rollback(True)
    return after


def preview_order(
    actor: Actor, place: Callable[[], MobileOrder]
) -> tuple[MobileOrder, list[tuple[MonthEstimate, int | None]], Outlook | None]:
    """Places an order by calling `place`, estimates its months and the customer's totals, and rolls everything back.

    Each estimate comes with the month's total without the order, or None if the contract has not started.
    """
    with transaction.atomic():
        order = place()
        before = load_timeline(order.contract_id)
        after = _timeline_if_completed(actor.tenant, order)
        first = first_month_affected(before, after, load_tariff().term_waivers)
        months = list(months_between(first, _last_month_quoted(order, before))) if first else []
        (with_order,) = estimate_months(actor.tenant, after, months)
        (without_order,) = estimate_months(actor.tenant, before, months)
        outlook = outlook_worth_showing(actor, after, order.wished_date)
        transaction.set_rollback(True)
    estimates = []
    for new, old in zip(with_order, without_order, strict=True):
        if new != old or new.usage_month >= month_of(order.wished_date):
            estimates.append((new, old.total if before.start else None))
    return order, estimates, outlook


def _last_month_quoted(order: MobileOrder, before: Timeline) -> date:
    if order.kind in CLOSINGS:
        months_ahead = 0
    elif before.start:
        months_ahead = 1
    else:
        months_ahead = MONTHS_QUOTED - 1
    return add_months(order.wished_date, months_ahead)


def withdraw_mobile_order(*, actor: Actor, order: MobileOrder, reason: str) -> None:
    """Withdraws an open order. The wholesaler is told only if the order was already sent."""
    with write_transaction(actor, Permission.MOBILE_CHANGE, locks=[LockArea.CONTRACTS.of(order.contract_id)]) as tenant:
        order.refresh_from_db()
        if not order.is_open:
            raise Refused(f"状態が「{order.get_state_display()}」のオーダーは取り下げられません。")
        order.is_withdrawn = True
        order.problem = ""
        order.unsent_since = tenant.now() if order.sent_at else None
        drop_order(actor, order, State.CANCELLED, f"取り下げました: {reason}")


def change_memo(*, actor: Actor, order: MobileOrder, memo: str) -> None:
    """Changes the memo of an order that has not completed."""
    with write_transaction(actor, Permission.MOBILE_CHANGE, locks=[LockArea.CONTRACTS.of(order.contract_id)]):
        order.refresh_from_db()
        if order.state == State.COMPLETED:
            raise Refused("完了したオーダーのメモは変更できません。")
        order.memo = memo
        record_step(actor, order, "オーダーメモを変更しました", オーダーメモ=memo)

"""What staff do with an order once it is placed."""

from collections.abc import Iterator
from contextlib import contextmanager

from alarms.events import raise_alarms
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from orders import alarm_events
from orders.display import audit_values
from orders.fulfilment.state_machine import sync_orders
from orders.isp.services.accounts import NETWORK, IspAccountFactory
from orders.models import Order
from orders.services.place import change_of, note
from orders.states import DROPPED, OPEN, Action, require_allowed
from orders.works import Works
from tenants.audit.log import record_all
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission


@contextmanager
def order_action(actor: Actor, order: Order, action: Action | None = None) -> Iterator[None]:
    with tenant_transaction(actor, Permission.ORDER_CHANGE):
        order.refresh_from_db()
        if action:
            require_allowed(action, order.state)
        yield


def _trace(actor: Actor, order: Order, title: str, text: str = "", *, awaits_answer: bool = False) -> None:
    note(actor, order, title, text, awaits_answer=awaits_answer).save()
    record_all(actor, [change_of(order, title, {}, {"内容": text})])


def withdraw_order(*, actor: Actor, order: Order, reason: str) -> None:
    with order_action(actor, order, Action.WITHDRAW):
        order.withdrawn_at = actor.tenant.now()
        order.unsent_since = order.withdrawn_at if order.sent_at else None
        order.save()
        _trace(actor, order, "オーダーの取下げ", reason)
        sync_orders(actor, [order.pk])
        raise_alarms(actor.tenant, [alarm_events.alarm(alarm_events.WITHDRAWN, order, 理由=reason)])


def reinstate_order(*, actor: Actor, order: Order) -> None:
    """For a line that the carrier opened all the same, or a withdrawal that it has not yet heard of."""
    with order_action(actor, order, Action.REINSTATE):
        has_heard = order.sent_at and not order.unsent_since
        if has_heard and not order.completed_date:
            raise Refused("取下げは回線事業者に送信済みです。改めて申し込んでください。")
        others = Order.objects.exclude(pk=order.pk).exclude(state__in=DROPPED)
        other = (
            others.filter(contract=order.contract_id, state__in=OPEN).first()
            or others.filter(consent_number=order.consent_number).exclude(consent_number="").first()
        )
        if other:
            raise Refused(f"その後に申し込んだオーダー {other.number} があります。先にそちらを取り下げてください。")
        order.withdrawn_at, order.unsent_since = None, None if order.sent_at else actor.tenant.now()
        order.works_date = None  # So that the reminder is set again.
        order.save()
        _trace(actor, order, "取下げの取消", _replace_lost_mailbox(actor, order))
        sync_orders(actor, [order.pk])


def _replace_lost_mailbox(actor: Actor, order: Order) -> str:
    """Another order may have taken its address meanwhile."""
    if not order.is_opening or set(order.contract.accounts.values_list("kind", flat=True)) != {NETWORK}:
        return ""
    desk = IspAccountFactory(actor, [])
    (mailbox := desk.mailbox("", "", order.customer_id)).contract = order.contract
    desk.store([mailbox])
    return f"元のメールアドレスはほかの契約で使われているため、{mailbox.address} を発行しました。"


def change_works(*, actor: Actor, order: Order, works: Works) -> None:
    """The carrier is told nothing: works are what the customer is charged."""
    with order_action(actor, order, Action.CHANGE_WORKS):
        tariff = load_tariff()
        before = audit_values(order, tariff)
        order.works = works.checked(tariff.plan_catalog[order.plan.code])
        order.save()
        after = audit_values(order, tariff)
        note(actor, order, "工事費の変更", after.get("工事費", "(なし)")).save()
        record_all(actor, [change_of(order, "工事費の変更", before, after)])


def change_memo(*, actor: Actor, order: Order, memo: str) -> None:
    with order_action(actor, order, Action.CHANGE_MEMO):
        if memo == order.memo:
            return
        record_all(
            actor, [change_of(order, "オーダーメモの変更", {"オーダーメモ": order.memo}, {"オーダーメモ": memo})]
        )
        note(actor, order, "オーダーメモ", memo or "(消去)").save()
        order.memo = memo
        order.index_for_search()
        order.save()
        if memo:
            raise_alarms(actor.tenant, [alarm_events.alarm(alarm_events.MEMO, order, オーダーメモ=memo)])


def ask(*, actor: Actor, order: Order, text: str) -> None:
    """A 確認依頼, from the operator to the reseller or the other way."""
    with order_action(actor, order):
        _trace(actor, order, "確認依頼", text, awaits_answer=True)
        raise_alarms(actor.tenant, [alarm_events.alarm(alarm_events.INQUIRY, order, 依頼者=actor.name, 確認依頼=text)])


def answer(*, actor: Actor, order: Order, note_id: int, text: str) -> None:
    with order_action(actor, order):
        if not order.notes.filter(pk=note_id, awaits_answer=True).update(awaits_answer=False):
            raise Refused("この確認依頼には、すでに回答があります。")
        _trace(actor, order, "確認依頼への回答", text)
        raise_alarms(actor.tenant, [alarm_events.alarm(alarm_events.INQUIRY, order, 回答者=actor.name, 回答=text)])


def apply_again(*, actor: Actor, order: Order) -> None:
    """Once the contract has been mended."""
    with order_action(actor, order):
        sync_orders(actor, [order.pk])


def acknowledge(*, actor: Actor, order: Order) -> None:
    """Takes a finished order's problem off the queue, until the carrier sends more news of it."""
    with order_action(actor, order):
        if order.state in OPEN:
            raise Refused("進行中のオーダーでは、原因を直すか、取り下げてください。")
        _trace(actor, order, "確認済みにしました", order.problem)
        Order.objects.filter(pk=order.pk).update(problem="")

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
from orders.services.history import audit_change, build_note
from orders.states import DROPPED, OPEN, Action, require_allowed
from orders.works import Works
from tenants.audit.log import record_all
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission


@contextmanager
def order_action(actor: Actor, order: Order, action: Action | None = None) -> Iterator[None]:
    """Opens the transaction for a staff action, and reloads the order within it.

    Refuses `action` if the order's state does not allow it.
    """
    with write_transaction(
        actor, Permission.ORDER_CHANGE, locks=[LockArea.CONTRACTS.of(order.contract_id), LockArea.CONTRACT_IDS]
    ):
        order.refresh_from_db()
        if action:
            require_allowed(action, order.state)
        yield


def _note_and_audit(actor: Actor, order: Order, title: str, text: str = "", *, awaits_answer: bool = False) -> None:
    build_note(actor, order, title, text, awaits_answer=awaits_answer).save()
    record_all(actor, [audit_change(order, title, {}, {"内容": text})])


def withdraw_order(*, actor: Actor, order: Order, reason: str) -> None:
    """Withdraws an open order. If the order has been sent, the next file exchange tells the carrier."""
    with order_action(actor, order, Action.WITHDRAW):
        order.withdrawn_at = actor.tenant.now()
        order.unsent_since = order.withdrawn_at if order.sent_at else None
        order.save()
        _note_and_audit(actor, order, "オーダーの取下げ", reason)
        sync_orders(actor, [order.pk])
        raise_alarms(actor.tenant, [alarm_events.order_alarm(alarm_events.WITHDRAWN, order, 理由=reason)])


def reinstate_order(*, actor: Actor, order: Order) -> None:
    """Reverses a withdrawal.

    This is for a line that the carrier opened all the same, or a withdrawal that has not been sent yet.
    """
    with order_action(actor, order, Action.REINSTATE):
        is_withdrawal_sent = order.sent_at and not order.unsent_since
        if is_withdrawal_sent and not order.completed_date:
            raise Refused("取下げは回線事業者に送信済みです。改めて申し込んでください。")
        others = Order.objects.exclude(pk=order.pk).exclude(state__in=DROPPED)
        conflicting = (
            others.filter(contract=order.contract_id, state__in=OPEN).first()
            or others.filter(consent_number=order.consent_number).exclude(consent_number="").first()
        )
        if conflicting:
            raise Refused(
                f"その後に申し込んだオーダー {conflicting.number} があります。先にそちらを取り下げてください。"
            )
        order.withdrawn_at = None
        order.unsent_since = None if order.sent_at else actor.tenant.now()
        order.works_date = None  # So that the reminder is set again.
        order.save()
        mailbox_message = _replace_lost_mailbox(actor, order)
        _note_and_audit(actor, order, "取下げの取消", mailbox_message)
        sync_orders(actor, [order.pk])


def _replace_lost_mailbox(actor: Actor, order: Order) -> str:
    """Issues a new mailbox if another order took this one's address while it was withdrawn.

    Returns a message that says so, or an empty string.
    """
    if not order.is_opening or set(order.contract.accounts.values_list("kind", flat=True)) != {NETWORK}:
        return ""
    factory = IspAccountFactory(actor, [])
    mailbox = factory.mailbox(address="", password="", customer_id=order.customer_id)
    mailbox.contract = order.contract
    factory.store([mailbox])
    return f"元のメールアドレスはほかの契約で使われているため、{mailbox.address} を発行しました。"


def change_works(*, actor: Actor, order: Order, works: Works) -> None:
    """Changes the works that the customer will be charged for. The carrier is not told."""
    with order_action(actor, order, Action.CHANGE_WORKS):
        tariff = load_tariff()
        before = audit_values(order, tariff)
        order.works = works.validated_json(tariff.plan_catalog[order.plan.code])
        order.save()
        after = audit_values(order, tariff)
        build_note(actor, order, "工事費の変更", after.get("工事費", "(なし)")).save()
        record_all(actor, [audit_change(order, "工事費の変更", before, after)])


def change_memo(*, actor: Actor, order: Order, memo: str) -> None:
    """Changes the memo of an order that has not completed, and raises an alarm unless it was cleared."""
    with order_action(actor, order, Action.CHANGE_MEMO):
        if memo == order.memo:
            return
        record_all(
            actor, [audit_change(order, "オーダーメモの変更", {"オーダーメモ": order.memo}, {"オーダーメモ": memo})]
        )
        build_note(actor, order, "オーダーメモ", memo or "(消去)").save()
        order.memo = memo
        order.index_for_search()
        order.save()
        if memo:
            raise_alarms(actor.tenant, [alarm_events.order_alarm(alarm_events.MEMO, order, オーダーメモ=memo)])


def ask(*, actor: Actor, order: Order, text: str) -> None:
    """Adds an inquiry (確認依頼) to the order, from the operator to the reseller or the other way round."""
    with order_action(actor, order):
        _note_and_audit(actor, order, "確認依頼", text, awaits_answer=True)
        raise_alarms(
            actor.tenant, [alarm_events.order_alarm(alarm_events.INQUIRY, order, 依頼者=actor.name, 確認依頼=text)]
        )


def answer(*, actor: Actor, order: Order, note_id: int, text: str) -> None:
    """Answers an inquiry. Refuses one that already has an answer."""
    with order_action(actor, order):
        updated = order.notes.filter(pk=note_id, awaits_answer=True).update(awaits_answer=False)
        if not updated:
            raise Refused("この確認依頼には、すでに回答があります。")
        _note_and_audit(actor, order, "確認依頼への回答", text)
        raise_alarms(
            actor.tenant, [alarm_events.order_alarm(alarm_events.INQUIRY, order, 回答者=actor.name, 回答=text)]
        )


def apply_again(*, actor: Actor, order: Order) -> None:
    """Retries applying a blocked order, once its contract has been fixed."""
    with order_action(actor, order):
        sync_orders(actor, [order.pk])


def acknowledge(*, actor: Actor, order: Order) -> None:
    """Takes a finished order's problem off the queue, until the carrier sends another row for it."""
    with order_action(actor, order):
        if order.state in OPEN:
            raise Refused("進行中のオーダーでは、原因を直すか、取り下げてください。")
        _note_and_audit(actor, order, "確認済みにしました", order.problem)
        Order.objects.filter(pk=order.pk).update(problem="")

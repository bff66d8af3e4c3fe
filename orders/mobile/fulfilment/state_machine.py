"""Applies the wholesaler's results. An order's state comes from all of its results, whatever order they came in."""

import hashlib
from collections.abc import Sequence
from datetime import timedelta

from django.db import IntegrityError, transaction

from common.bulk import insert_objects
from common.dates import date_text
from common.errors import Busy, Refused
from contracts.models import Contract
from orders.mobile import alarm_events
from orders.mobile.fulfilment.contract_effects import apply_to_contract
from orders.mobile.fulfilment.history import drop_order, record_step
from orders.mobile.models import OPENINGS, IdentityCheck, Kind, MobileOrder, MobileResult, State
from orders.mobile.services.place import MobileOrderRequest, order_change, possible_changes
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission

AUTOMATIC_MEMO = "黒化に失敗したため、自動で解約します。"
_STATE_AFTER_RESULT: dict[str, State] = {
    MobileResult.News.ACCEPTED: State.ACCEPTED,
    MobileResult.News.SHIPPED: State.SHIPPED,
    MobileResult.News.ERROR: State.FAILED,
    MobileResult.News.CANCELLED: State.CANCELLED,
}
_MAX_COMPLETION_GAP = timedelta(days=400)


def record_results(actor: Actor, rows: Sequence[MobileResult]) -> list[MobileResult]:
    """Stores the results that are new, updates their orders, and returns them. Call it inside `tenant_transaction`."""
    for row in rows:
        row.fingerprint = _fingerprint(row)
    stored = MobileResult.objects.filter(fingerprint__in=[row.fingerprint for row in rows])
    known = set(stored.values_list("fingerprint", flat=True))
    new_by_fingerprint = {row.fingerprint: row for row in rows if row.fingerprint not in known}
    new_rows = list(new_by_fingerprint.values())

    orders = MobileOrder.objects.filter(number__in={row.order_number for row in new_rows})
    orders_by_number = {order.number: order for order in orders}
    for row in new_rows:
        row.order = orders_by_number.get(row.order_number)
    insert_objects(new_rows)

    # Each order once, by its earliest result, since one order can depend on another's effect.
    oldest_first = sorted(new_rows, key=lambda row: (row.day, row.order_number))
    for order in dict.fromkeys(row.order for row in oldest_first if row.order):
        sync_order(Actor.scheduler(actor.tenant), order)
    return new_rows


def _fingerprint(row: MobileResult) -> str:
    values = (row.order_number, row.news, row.day.isoformat(), row.phone, row.iccid, row.mnp_number, row.note)
    return hashlib.sha256("\n".join(values).encode()).hexdigest()


def enter_result(*, actor: Actor, order: MobileOrder, row: MobileResult) -> None:
    """Records a result that staff typed in, as if it were a row of the wholesaler's file."""
    with write_transaction(
        actor, Permission.MOBILE_CHANGE, locks=[LockArea.CONTRACTS.of(order.contract_id), LockArea.CONTRACT_IDS]
    ):
        order.refresh_from_db()
        row.order_number = order.number
        record_step(actor, order, f"結果「{row.get_news_display()}」を手入力しました")
        if not record_results(actor, [row]):  # Entered again, once the contract has been fixed.
            sync_order(Actor.scheduler(actor.tenant), order)


def sync_order(actor: Actor, order: MobileOrder) -> None:
    """Brings an order, and on completion its contract, into step with all of its results."""
    rows = sorted(order.results.all(), key=lambda row: (row.day, _stage(row), row.fingerprint))
    if order.kind == Kind.MNP_OUT:
        mnp_number = _last_reported(rows, "mnp_number")
        if mnp_number:
            order.details["mnp_number"] = mnp_number
    completions = [row for row in rows if row.news == MobileResult.News.DONE]
    if completions:
        _complete(actor, order, completions[-1], rows)
    elif order.is_open and order.state != State.IDENTITY:
        # An error or a cancellation is final, so the furthest stage decides, not the latest date.
        _advance(actor, order, max(rows, key=_stage))
    order.save()


def _stage(row: MobileResult) -> int:
    return MobileResult.News.values.index(row.news)


def _last_reported(rows: Sequence[MobileResult], field: str) -> str:
    """Returns the field's value in the last result that has one, or ""."""
    for row in reversed(rows):
        value: str = getattr(row, field)
        if value:
            return value
    return ""


def _advance(actor: Actor, order: MobileOrder, result: MobileResult) -> None:
    order.sent_at = order.sent_at or actor.tenant.now()
    order.unsent_since = None
    if result.news == MobileResult.News.ERROR:
        _fail(actor, order, result.note)
    elif result.news == MobileResult.News.CANCELLED:
        drop_order(actor, order, State.CANCELLED, f"卸元が取り消しました {result.note}".strip())
    elif order.state != _STATE_AFTER_RESULT[result.news]:
        order.state = _STATE_AFTER_RESULT[result.news]
        record_step(actor, order, f"「{order.get_state_display()}」になりました")


def _fail(actor: Actor, order: MobileOrder, cause: str) -> None:
    """Ends an order in error. A failed activation also orders the SIM's cancellation."""
    order.problem = cause or "卸元でエラーになりました。"
    drop_order(actor, order, State.FAILED, f"エラーになりました: {order.problem}")
    alarm_events.raise_order_alarm(actor.tenant, order)
    if order.kind == Kind.ACTIVATE and Kind.CANCEL in possible_changes(order.contract, actor.tenant.today()):
        order_change(actor=actor, contract=order.contract, request=MobileOrderRequest(Kind.CANCEL, memo=AUTOMATIC_MEMO))


def _complete(actor: Actor, order: MobileOrder, done: MobileResult, rows: Sequence[MobileResult]) -> None:
    """Applies a completion to the contract, once. If the contract cannot take it, the order is blocked."""
    if order.completed_date:
        if done.day != order.completed_date:
            order.problem = f"完了日が{date_text(done.day)}の通知もあります。契約には反映していません。"
        return
    phone = _last_reported(rows, "phone")
    iccid = _last_reported(rows, "iccid")
    try:
        _require_completable(order, done)
        with transaction.atomic():
            order.contract = Contract.objects.get(pk=order.contract_id)
            apply_to_contract(actor, order, done.day, phone=phone, iccid=iccid)
    except Busy:
        raise
    except Refused as refusal:
        _block(actor, order, str(refusal))
        return
    except IntegrityError:
        _block(actor, order, "契約のほかの変更と重なります。")
        return
    order.state = State.COMPLETED
    order.completed_date = done.day
    order.problem = ""
    order.unsent_since = None
    if order.kind in OPENINGS:
        Contract.objects.filter(pk=order.contract_id).update(abandoned=False)
    record_step(actor, order, f"{date_text(done.day)}に完了しました")
    if order.kind == Kind.CANCEL and order.placed_by == actor.name:  # The scheduler placed it, in `_fail`.
        alarm_events.raise_order_alarm(actor.tenant, order, alarm_events.AUTO_CANCELLED)


def _require_completable(order: MobileOrder, done: MobileResult) -> None:
    # The law forbids opening a voice SIM before its identity check, whatever the wholesaler reports.
    if order.state == State.IDENTITY or (
        hasattr(order, "identity") and order.identity.state != IdentityCheck.State.PASSED
    ):
        raise Refused("本人性確認が済んでいません。")
    if order.is_withdrawn:
        raise Refused("取り下げたオーダーです。卸元に確認してください。")
    if abs(done.day - order.wished_date) > _MAX_COMPLETION_GAP:
        raise Refused(f"完了日({date_text(done.day)})が、申込から離れすぎています。")


def _block(actor: Actor, order: MobileOrder, cause: str) -> None:
    """Records why a completion could not be applied, and raises an alarm."""
    order.problem = f"完了の通知を契約に反映できません。{cause}"
    if order.is_open and order.state != State.IDENTITY:
        order.state = State.BLOCKED
    record_step(actor, order, order.problem)
    alarm_events.raise_order_alarm(actor.tenant, order)


def acknowledge_problem(*, actor: Actor, order: MobileOrder) -> None:
    """Clears the problem of an order that has ended, once staff have seen it."""
    with write_transaction(actor, Permission.MOBILE_CHANGE, locks=[LockArea.CONTRACTS.of(order.contract_id)]):
        order.refresh_from_db()
        if order.is_open:
            raise Refused("進行中のオーダーでは、原因を直して結果を入力し直すか、取り下げてください。")
        order.problem = ""
        record_step(actor, order, "問題を確認済みにしました")

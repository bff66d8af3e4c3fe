"""Following the wholesaler's results. An order's state comes from all of its rows, whatever their order."""

import hashlib
from collections.abc import Sequence
from datetime import timedelta

from django.db import IntegrityError, transaction

from common.bulk import insert_objects
from common.dates import date_text
from common.errors import Refused
from contracts.models import Contract
from orders.mobile import alarm_events
from orders.mobile.fulfilment.contract_effects import apply_to_contract
from orders.mobile.fulfilment.history import drop_order, record_step
from orders.mobile.models import OPENINGS, Kind, MobileOrder, MobileResult, State
from orders.mobile.services.place import MobileOrderRequest, order_change, possible_changes
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

ResultType = MobileResult.News
AUTOMATIC_MEMO = "黒化に失敗したため、自動で解約します。"
_STATES: dict[str, State] = {
    ResultType.ACCEPTED: State.ACCEPTED,
    ResultType.SHIPPED: State.SHIPPED,
    ResultType.ERROR: State.FAILED,
    ResultType.CANCELLED: State.CANCELLED,
}
_FAR = timedelta(days=400)


def record_results(actor: Actor, rows: Sequence[MobileResult]) -> list[MobileResult]:
    """Returns those that are new. Call it while `changing` the tenant."""
    for row in rows:
        stated = (row.order_number, row.news, row.day.isoformat(), row.phone, row.iccid, row.mnp_number, row.note)
        row.fingerprint = hashlib.sha256("\n".join(stated).encode()).hexdigest()
    known = set(
        MobileResult.objects.filter(fingerprint__in=[row.fingerprint for row in rows]).values_list(
            "fingerprint", flat=True
        )
    )
    fresh = list({row.fingerprint: row for row in rows if row.fingerprint not in known}.values())
    orders = {
        order.number: order for order in MobileOrder.objects.filter(number__in={row.order_number for row in fresh})
    }
    for row in fresh:
        row.order = orders.get(row.order_number)
    insert_objects(fresh)
    for order in dict.fromkeys(
        row.order for row in sorted(fresh, key=lambda row: (row.day, row.order_number)) if row.order
    ):
        sync_order(Actor.scheduler(actor.tenant), order)
    return fresh


def enter_result(*, actor: Actor, order: MobileOrder, row: MobileResult) -> None:
    with tenant_transaction(actor, Permission.MOBILE_CHANGE):
        order.refresh_from_db()
        row.order_number = order.number
        record_step(actor, order, f"結果「{row.get_news_display()}」を手入力しました")
        if not record_results(actor, [row]):  # Entered again, once the contract has been mended.
            sync_order(Actor.scheduler(actor.tenant), order)


def sync_order(actor: Actor, order: MobileOrder) -> None:
    rows = sorted(order.results.all(), key=lambda row: (row.day, ResultType.values.index(row.news), row.fingerprint))
    reserved = (
        next((row.mnp_number for row in reversed(rows) if row.mnp_number), "") if order.kind == Kind.MNP_OUT else ""
    )
    if reserved:
        order.details["mnp_number"] = reserved
    done = [row for row in rows if row.news == ResultType.DONE]
    if done:
        _complete(actor, order, done[-1], rows)
    elif order.is_open and order.state != State.IDENTITY:
        # An error or a cancellation is the end of it, so the furthest step decides.
        latest = max(rows, key=lambda row: ResultType.values.index(row.news))
        order.sent_at = order.sent_at or actor.tenant.now()
        order.unsent_since = None
        if latest.news == ResultType.ERROR:
            _fail(actor, order, latest.note)
        elif latest.news == ResultType.CANCELLED:
            drop_order(actor, order, State.CANCELLED, f"卸元が取り消しました {latest.note}".strip())
        elif order.state != _STATES[latest.news]:
            order.state = _STATES[latest.news]
            record_step(actor, order, f"「{order.get_state_display()}」になりました")
    order.save()


def _fail(actor: Actor, order: MobileOrder, cause: str) -> None:
    order.problem = cause or "卸元でエラーになりました。"
    drop_order(actor, order, State.FAILED, f"エラーになりました: {order.problem}")
    alarm_events.raise_order_alarm(actor.tenant, order)
    if order.kind == Kind.ACTIVATE and Kind.CANCEL in possible_changes(order.contract, actor.tenant.today()):
        order_change(actor=actor, contract=order.contract, request=MobileOrderRequest(Kind.CANCEL, memo=AUTOMATIC_MEMO))


def _complete(actor: Actor, order: MobileOrder, done: MobileResult, rows: Sequence[MobileResult]) -> None:
    if order.completed_date:
        if done.day != order.completed_date:
            order.problem = f"完了日が{date_text(done.day)}の通知もあります。契約には反映していません。"
        return
    stated = {
        name: next((value for row in reversed(rows) if (value := getattr(row, name))), "")
        for name in ("phone", "iccid")
    }
    try:
        if order.state == State.IDENTITY or (hasattr(order, "identity") and order.identity.state != "passed"):
            raise Refused("本人性確認が済んでいません。")
        if order.is_withdrawn:
            raise Refused("取り下げたオーダーです。卸元に確認してください。")
        if abs(done.day - order.wished_date) > _FAR:
            raise Refused(f"完了日({date_text(done.day)})が、申込から離れすぎています。")
        with transaction.atomic():
            order.contract = Contract.objects.get(pk=order.contract_id)
            apply_to_contract(actor, order, done.day, **stated)
    except (Refused, IntegrityError) as error:
        order.problem = (
            "完了の通知を契約に反映できません。"
            f"{error if isinstance(error, Refused) else '契約のほかの変更と重なります。'}"
        )
        order.state = State.BLOCKED if order.is_open and order.state != State.IDENTITY else order.state
        record_step(actor, order, order.problem)
        alarm_events.raise_order_alarm(actor.tenant, order)
        return
    order.state = State.COMPLETED
    order.completed_date = done.day
    order.problem = ""
    order.unsent_since = None
    if order.kind in OPENINGS:
        Contract.objects.filter(pk=order.contract_id).update(abandoned=False)
    record_step(actor, order, f"{date_text(done.day)}に完了しました")
    if order.kind == Kind.CANCEL and order.placed_by == actor.name:
        alarm_events.raise_order_alarm(actor.tenant, order, alarm_events.AUTO_CANCELLED)


def acknowledge(*, actor: Actor, order: MobileOrder) -> None:
    with tenant_transaction(actor, Permission.MOBILE_CHANGE):
        order.refresh_from_db()
        if order.is_open:
            raise Refused("進行中のオーダーでは、原因を直して結果を入力し直すか、取り下げてください。")
        order.problem = ""
        record_step(actor, order, "問題を確認済みにしました")

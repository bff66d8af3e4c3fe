"""The order state machine: brings orders and their contracts into step with all that is known of them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime, time, timedelta

from alarms.events import Alarm, raise_alarms
from common.bulk import batches, insert_objects, update_objects
from common.dates import at_jst
from contracts.models import Contract
from orders import alarm_events
from orders.fibre.consent import LATER_DAYS, printed_expiry
from orders.fulfilment.apply import apply_orders
from orders.fulfilment.carrier_warnings import CarrierWarnings
from orders.fulfilment.progress import Progress, in_order, progress_of
from orders.isp.services.addresses import assign_fixed_addresses
from orders.models import CarrierRow, Order
from orders.notices.snapshot import snapshot_notices
from orders.services.place import change_of, note
from orders.states import OPENINGS, UNDER_WAY, Kind, State
from tenants.audit.log import record_all
from tenants.permissions import Actor

_ORDERS_PER_BATCH = 500
_REMINDER_TIME = time(9)
_FOLLOWED = {
    "survey_date": "現調日",
    "survey_lead": "現調責任者",
    "works_date": "工事日",
    "works_lead": "工事責任者",
    "completed_date": "完了日",
    "line_id": "回線ID",
}


def sync_orders(actor: Actor, order_ids: Collection[int], new_row_ids: Collection[int] = ()) -> list[Order]:
    """Call it while `changing` the tenant. An order that cannot take effect keeps the cause, and stops no other."""
    settled = []
    for batch in batches(sorted(order_ids), _ORDERS_PER_BATCH):
        orders = list(Order.objects.filter(id__any=batch).select_related("contract", "customer", "plan").order_by("pk"))
        _settle_batch(actor, orders, set(new_row_ids))
        settled += orders
    return settled


def _settle_batch(actor: Actor, orders: list[Order], new_row_ids: set[int]) -> None:
    # One change to a contract builds on the ones before it, so they are all kept in step together.
    changed = {order.contract_id for order in orders if not order.is_opening}
    siblings = Order.objects.filter(contract__any=changed, state__in=[State.COMPLETED, State.BLOCKED]).exclude(
        kind__in=OPENINGS
    )
    others = list(
        siblings.exclude(id__any=[order.pk for order in orders]).select_related("contract", "customer", "plan")
    )
    rows: dict[int | None, list[CarrierRow]] = defaultdict(list)
    for row in CarrierRow.objects.filter(order__any=[order.pk for order in (*orders, *others)]).order_by("pk"):
        rows[row.order_id].append(row)
    progress = {order.pk: progress_of(order.kind, in_order(rows[order.pk])) for order in (*orders, *others)}
    wanted = {order.pk: Progress() if order.withdrawn_at else progress[order.pk] for order in (*orders, *others)}
    obstacles = apply_orders(actor, [*orders, *others], wanted)
    # The others' problems may have been acknowledged, and stay as they are unless they have just been overturned.
    overturned = [order for order in others if order.pk in obstacles or order.state == State.BLOCKED]
    update_objects([order for order in others if order not in overturned])
    orders = [*orders, *overturned]
    doubts = CarrierWarnings(actor, orders, progress)

    alarms = list[Alarm]()
    changes = []
    notes = []
    for order in orders:
        before = _audited(order)
        old_state = order.state
        new_rows = [row for row in rows[order.pk] if row.pk in new_row_ids]
        if new_rows:
            order.progressed_at = actor.tenant.now()
            alarms += [] if order.withdrawn_at else _alarms(order, rows[order.pk], new_rows)
        _follow(order, progress[order.pk], rows[order.pk], actor.tenant.now())
        order.state = _state_of(order, progress[order.pk], is_blocked=order.pk in obstacles)
        order.problem = obstacles.get(order.pk) or doubts.about(order)
        if order.state not in UNDER_WAY:
            order.reminder_at = None
        if order.state != old_state and order.state in (State.COMPLETED, State.BLOCKED):
            notes.append(
                note(actor, order, f"状態が「{order.get_state_display()}」になりました", order.problem, is_outcome=True)
            )
            if order.state == State.COMPLETED:
                alarms.append(
                    alarm_events.alarm(alarm_events.COMPLETED, order, 完了日=order.completed_date, 回線ID=order.line_id)
                )
        after = _audited(order)
        if after != before:
            changes.append(change_of(order, "オーダーの進捗", before, after))
    update_objects(orders)
    insert_objects(notes)
    record_all(actor, changes)
    _follow_with_contracts(actor, [order for order in orders if order.is_opening], rows, progress)
    raise_alarms(actor.tenant, alarms)


def _state_of(order: Order, progress: Progress, *, is_blocked: bool) -> State:
    if is_blocked:
        return State.COMPLETED if order.effects else State.BLOCKED
    if order.withdrawn_at:
        return State.WITHDRAWN
    return progress.state or (State.SENT if order.sent_at else State.PLACED)


def _follow(order: Order, progress: Progress, rows: Sequence[CarrierRow], now: datetime) -> None:
    if progress.works_date != order.works_date:
        due = progress.works_date and at_jst(
            progress.works_date - timedelta(alarm_events.REMINDER_DAYS), _REMINDER_TIME
        )
        order.reminder_at = max(due, now) if due and progress.works_date and progress.works_date >= now.date() else None
    for name in _FOLLOWED:
        setattr(order, name, getattr(progress, name))
    if progress.state and not order.withdrawn_at:  # The carrier has the order, by whatever way it went.
        order.sent_at = order.sent_at or now
        order.unsent_since = None
    issued = [row for row in in_order(rows) if "consent_number" in row.details]
    if order.kind == Kind.MOVE_OUT and issued:
        order.consent_number, day = (
            issued[-1].details["consent_number"],
            issued[-1].day or issued[-1].received_at.date(),
        )
        order.consent_expiry = printed_expiry(order.consent_number, day) or day + LATER_DAYS
    order.index_for_search()


def _alarms(order: Order, rows: Sequence[CarrierRow], new_rows: Sequence[CarrierRow]) -> list[Alarm]:
    """Row by row, so that one file of several days' news raises what those days would have."""
    known = [row for row in rows if row not in new_rows]
    alarms = list[Alarm]()
    before = progress_of(order.kind, in_order(known))
    for row in (row for row in in_order(rows) if row in new_rows):
        known.append(row)
        alarms += alarm_events.alarms_of_step(order, before, after := progress_of(order.kind, in_order(known)))
        before = after
    return alarms


def _follow_with_contracts(
    actor: Actor, openings: list[Order], rows: dict[int | None, list[CarrierRow]], progress: dict[int, Progress]
) -> None:
    for is_dropped in (True, False):
        contracts = [order.contract_id for order in openings if order.is_dropped == is_dropped]
        Contract.objects.filter(id__any=contracts).exclude(abandoned=is_dropped).update(abandoned=is_dropped)
    assign_fixed_addresses(actor)
    snapshot_notices(openings, rows, progress)


def _audited(order: Order) -> dict[str, str]:
    followed = {label: str(getattr(order, name) or "") for name, label in _FOLLOWED.items()}
    return {"状態": order.get_state_display(), **followed}

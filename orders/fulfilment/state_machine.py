"""The order state machine: brings orders and their contracts into step with the carrier's rows."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, datetime, time, timedelta

from alarms.events import Alarm, raise_alarms
from common.bulk import batches, insert_objects, update_objects
from common.dates import at_jst
from contracts.models import Contract
from orders import alarm_events
from orders.fibre.consent import VALID_AFTER_ISSUE, printed_expiry
from orders.fulfilment.apply import apply_orders
from orders.fulfilment.carrier_warnings import CarrierWarnings
from orders.fulfilment.progress import Progress, in_order, progress_of
from orders.isp.services.addresses import assign_fixed_addresses
from orders.models import CarrierRow, Order, OrderNote
from orders.notices.snapshot import snapshot_notices
from orders.services.history import audit_change, build_note
from orders.states import OPENINGS, UNDER_WAY, Kind, State
from tenants.audit.log import record_all
from tenants.permissions import Actor

_ORDERS_PER_BATCH = 500
_REMINDER_TIME = time(9)
_PROGRESS_LABELS = {
    "survey_date": "現調日",
    "survey_lead": "現調責任者",
    "works_date": "工事日",
    "works_lead": "工事責任者",
    "completed_date": "完了日",
    "line_id": "回線ID",
}


def sync_orders(actor: Actor, order_ids: Collection[int], new_row_ids: Collection[int] = ()) -> list[Order]:
    """Updates the orders, and their contracts, from the carrier's rows, and returns them.

    Call it within `tenant_transaction`. The rows in `new_row_ids` raise alarms. An order that cannot be applied keeps
    the cause in `problem`, and stops no other.
    """
    synced = []
    for batch in batches(sorted(order_ids), _ORDERS_PER_BATCH):
        orders = list(Order.objects.filter(id__any=batch).select_related("contract", "customer", "plan").order_by("pk"))
        _sync_batch(actor, orders, set(new_row_ids))
        synced += orders
    return synced


def _sync_batch(actor: Actor, orders: list[Order], new_row_ids: set[int]) -> None:
    # One change to a contract builds on the ones before it, so they are all kept in step together.
    siblings = _sibling_changes(orders)
    all_orders = [*orders, *siblings]
    rows = _rows_by_order(all_orders)
    progress = {order.pk: progress_of(order.kind, in_order(rows[order.pk])) for order in all_orders}
    # A withdrawn order has no effect on its contract, whatever the carrier reports.
    targets = {order.pk: Progress() if order.withdrawn_at else progress[order.pk] for order in all_orders}
    errors = apply_orders(actor, all_orders, targets)

    # A sibling's problem may have been acknowledged, so it stays as it is unless the sibling is or was blocked.
    blocked_siblings = [order for order in siblings if order.pk in errors or order.state == State.BLOCKED]
    update_objects([order for order in siblings if order not in blocked_siblings])
    orders = [*orders, *blocked_siblings]

    alarms = _update_orders(actor, orders, rows, progress, errors, new_row_ids)
    _sync_openings(actor, [order for order in orders if order.is_opening], rows, progress)
    raise_alarms(actor.tenant, alarms)


def _sibling_changes(orders: Sequence[Order]) -> list[Order]:
    """Returns the other completed or blocked changes to the contracts that these orders change."""
    contract_ids = {order.contract_id for order in orders if not order.is_opening}
    finished = Order.objects.filter(contract__any=contract_ids, state__in=[State.COMPLETED, State.BLOCKED])
    siblings = finished.exclude(kind__in=OPENINGS).exclude(id__any=[order.pk for order in orders])
    return list(siblings.select_related("contract", "customer", "plan"))


def _rows_by_order(orders: Sequence[Order]) -> dict[int | None, list[CarrierRow]]:
    rows: dict[int | None, list[CarrierRow]] = defaultdict(list)
    for row in CarrierRow.objects.filter(order__any=[order.pk for order in orders]).order_by("pk"):
        rows[row.order_id].append(row)
    return rows


def _update_orders(
    actor: Actor,
    orders: list[Order],
    rows: dict[int | None, list[CarrierRow]],
    progress: dict[int, Progress],
    errors: dict[int, str],
    new_row_ids: set[int],
) -> list[Alarm]:
    """Saves each order's new state, with its notes and audit entries. Returns the alarms to raise."""
    warnings = CarrierWarnings(actor, orders, progress)
    alarms: list[Alarm] = []
    changes = []
    notes = []
    for order in orders:
        before = _audit_snapshot(order)
        old_state = order.state
        new_rows = [row for row in rows[order.pk] if row.pk in new_row_ids]
        if new_rows:
            order.progressed_at = actor.tenant.now()
            if not order.withdrawn_at:
                alarms += _alarms_for_new_rows(order, rows[order.pk], new_rows)

        _copy_progress(order, progress[order.pk], rows[order.pk], actor.tenant.now())
        order.state = _next_state(order, progress[order.pk], is_blocked=order.pk in errors)
        order.problem = errors.get(order.pk) or warnings.for_order(order)
        if order.state not in UNDER_WAY:
            order.reminder_at = None

        if order.state != old_state and order.state in (State.COMPLETED, State.BLOCKED):
            notes.append(_outcome_note(actor, order))
            if order.state == State.COMPLETED:
                alarms.append(_completion_alarm(order))
        after = _audit_snapshot(order)
        if after != before:
            changes.append(audit_change(order, "オーダーの進捗", before, after))
    update_objects(orders)
    insert_objects(notes)
    record_all(actor, changes)
    return alarms


def _outcome_note(actor: Actor, order: Order) -> OrderNote:
    title = f"状態が「{order.get_state_display()}」になりました"
    return build_note(actor, order, title, order.problem, is_outcome=True)


def _completion_alarm(order: Order) -> Alarm:
    return alarm_events.order_alarm(alarm_events.COMPLETED, order, 完了日=order.completed_date, 回線ID=order.line_id)


def _next_state(order: Order, progress: Progress, *, is_blocked: bool) -> State:
    if is_blocked:
        # If only a correction failed, the earlier completion still stands on the contract.
        return State.COMPLETED if order.effects else State.BLOCKED
    if order.withdrawn_at:
        return State.WITHDRAWN
    if progress.state:
        return progress.state
    return State.SENT if order.sent_at else State.PLACED


def _copy_progress(order: Order, progress: Progress, rows: Sequence[CarrierRow], now: datetime) -> None:
    if progress.works_date != order.works_date:
        order.reminder_at = _reminder_time(progress.works_date, now)
    for name in _PROGRESS_LABELS:
        setattr(order, name, getattr(progress, name))
    if progress.state and not order.withdrawn_at:  # The carrier has the order, even if no file of ours carried it.
        order.sent_at = order.sent_at or now
        order.unsent_since = None
    if order.kind == Kind.MOVE_OUT:
        _copy_issued_consent(order, rows)
    order.index_for_search()


def _reminder_time(works_date: date | None, now: datetime) -> datetime | None:
    if not works_date or works_date < now.date():
        return None
    due_at = at_jst(works_date - timedelta(days=alarm_events.REMINDER_DAYS), _REMINDER_TIME)
    return max(due_at, now)


def _copy_issued_consent(order: Order, rows: Sequence[CarrierRow]) -> None:
    """Gives a move-out order the latest consent number that the carrier has issued for it."""
    consent_rows = [row for row in in_order(rows) if "consent_number" in row.details]
    if not consent_rows:
        return
    latest = consent_rows[-1]
    issued = latest.day or latest.received_at.date()
    order.consent_number = latest.details["consent_number"]
    order.consent_expiry = printed_expiry(order.consent_number, issued) or issued + VALID_AFTER_ISSUE


def _alarms_for_new_rows(order: Order, rows: Sequence[CarrierRow], new_rows: Sequence[CarrierRow]) -> list[Alarm]:
    """Replays the new rows one by one, so that a file of several days raises the alarms that each day would have."""
    known = [row for row in rows if row not in new_rows]
    alarms: list[Alarm] = []
    before = progress_of(order.kind, in_order(known))
    for row in in_order(rows):
        if row in new_rows:
            known.append(row)
            after = progress_of(order.kind, in_order(known))
            alarms += alarm_events.appointment_alarms(order, before, after)
            before = after
    return alarms


def _sync_openings(
    actor: Actor, openings: list[Order], rows: dict[int | None, list[CarrierRow]], progress: dict[int, Progress]
) -> None:
    """Updates what follows from opening orders: abandoned contracts, fixed IP addresses and opening notices."""
    for is_dropped in (True, False):
        contract_ids = [order.contract_id for order in openings if order.is_dropped == is_dropped]
        Contract.objects.filter(id__any=contract_ids).exclude(abandoned=is_dropped).update(abandoned=is_dropped)
    assign_fixed_addresses(actor)
    snapshot_notices(openings, rows, progress)


def _audit_snapshot(order: Order) -> dict[str, str]:
    values = {label: str(getattr(order, name) or "") for name, label in _PROGRESS_LABELS.items()}
    return {"状態": order.get_state_display(), **values}

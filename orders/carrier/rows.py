"""Stores the carrier's files and rows, and links the rows to orders."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import date, datetime, timedelta

from django.db.models import Max

from common.bulk import insert_objects
from common.dates import JST
from common.errors import Refused
from orders.fulfilment.state_machine import sync_orders
from orders.models import CarrierFile, CarrierRow, Order
from orders.services.actions import order_action
from orders.services.history import audit_change, build_note
from orders.states import CarrierEventType
from tenants.audit.log import record, record_all
from tenants.locking import LockArea, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_MAX_FILE_NAME_LENGTH = 255


def fingerprint(row: CarrierRow) -> str:
    """Returns a hash of the row's content, by which a row that arrives twice is stored once."""
    notified = row.notified_at.astimezone(JST).isoformat() if row.notified_at else None
    values = (row.order_number, row.news, row.day, notified, row.line_id, row.lead, row.note, *row.numbers)
    text = "\0".join(str(value or "") for value in (*values, *sorted(row.details.items())))
    return hashlib.sha256(text.encode()).hexdigest()


def store_received_file(tenant: Tenant, kind: str, name: str, content: bytes) -> CarrierFile:
    """Stores a received file, or returns the identical one that is stored already.

    A new file counts as failed until an import marks it otherwise.
    """
    key = {"kind": kind, "name": name[:_MAX_FILE_NAME_LENGTH], "sha256": hashlib.sha256(content).hexdigest()}
    stored = CarrierFile.objects.filter(**key).defer("content").first()
    if stored:
        return stored
    return CarrierFile.objects.create(**key, content=content, at=tenant.now(), state=CarrierFile.State.FAILED)


def store_rows(actor: Actor, rows: Sequence[CarrierRow]) -> None:
    """Inserts rows, each linked to the order with its number.

    A number that staff have linked by hand leads to the same order from then on.
    """
    numbers = {row.order_number for row in rows}
    linked = CarrierRow.objects.filter(order_number__in=numbers).exclude(order=None)
    order_ids = dict(Order.objects.filter(number__in=numbers).values_list("number", "pk"))
    order_ids |= {number: order_id for number, order_id in linked.values_list("order_number", "order") if order_id}
    for row in rows:
        row.order_id = row.order_id or order_ids.get(row.order_number)
        row.received_at = actor.tenant.now()
        row.index_for_search()
    insert_objects(rows)


def enter_carrier_event(
    *, actor: Actor, order: Order, news: str, day: date, line_id: str = "", lead: str = "", note: str = ""
) -> None:
    """Records an event that the carrier reported by telephone or on its portal, and updates the order.

    `news` is a `CarrierEventType`. The event counts as later than every row so far.
    """
    with order_action(actor, order):
        if news in (CarrierEventType.OPENED, CarrierEventType.CHANGED) and day > actor.tenant.today():
            raise Refused("完了は、今日までの日付で入力してください。", field="day")
        row = CarrierRow(
            order=order,
            order_number=order.number,
            news=news,
            day=day,
            line_id=line_id,
            lead=lead,
            note=note,
            entered_by=actor.name,
            notified_at=_time_after_all_rows(actor.tenant, order),
            fingerprint=secrets.token_hex(16),  # Random, as a typed event is never a duplicate.
        )
        store_rows(actor, [row])
        entered = {"異動区分": CarrierEventType(news).label, "日付": str(day)}
        record_all(actor, [audit_change(order, "進捗の手入力", {}, entered)])
        sync_orders(actor, [order.pk], [row.pk])


def _time_after_all_rows(tenant: Tenant, order: Order) -> datetime:
    latest = order.rows.aggregate(latest=Max("notified_at"))["latest"]
    return max(tenant.now(), latest + timedelta(seconds=1)) if latest else tenant.now()


def link_rows(*, actor: Actor, row: CarrierRow, order: Order | None) -> None:
    """Links every imported row under this row's order number to an order.

    With no order it unlinks them, and undoes what they did.
    """
    with write_transaction(actor, Permission.ORDER_CHANGE, locks=[LockArea.CONTRACTS]):
        rows = CarrierRow.objects.filter(order_number=row.order_number, entered_by="")
        if rows.filter(order__number=row.order_number).exists():
            raise Refused("オーダー自身の事業者受付番号で届いた行は、付け替えられません。")
        affected_orders = set(Order.objects.filter(rows__in=rows))
        if order:
            affected_orders.add(order)
        row_ids = list(rows.values_list("pk", flat=True))
        rows.update(order=order, set_aside=False)
        for affected in affected_orders:
            title = "未照合の行の紐付け" if affected == order else "紐付けの解除"
            build_note(actor, affected, title, row.order_number).save()
            record_all(actor, [audit_change(affected, title, {}, {"届いた事業者受付番号": row.order_number})])
        sync_orders(actor, [affected.pk for affected in affected_orders], row_ids)


def set_rows_aside(*, actor: Actor, row: CarrierRow) -> None:
    """Takes the unmatched rows under this row's order number off the list, as for a line that is not ours.

    They stay in the line database.
    """
    with write_transaction(actor, Permission.ORDER_CHANGE, locks=[LockArea.CONTRACTS]):
        updated = CarrierRow.objects.filter(order_number=row.order_number, order=None).update(set_aside=True)
        if updated:
            record(actor, "未照合の行を対象外にする", f"事業者受付番号 {row.order_number}")

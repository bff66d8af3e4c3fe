"""Taking the carrier's rows in, and tying them to orders."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import date, timedelta

from django.db.models import Max

from common.bulk import insert_objects
from common.dates import JST
from common.errors import Refused
from orders.fulfilment.state_machine import sync_orders
from orders.models import CarrierFile, CarrierRow, Order
from orders.services.actions import order_action
from orders.services.place import change_of, note
from orders.states import CarrierEventType
from tenants.audit.log import record, record_all
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission


def fingerprint(row: CarrierRow) -> str:
    notified = row.notified_at and row.notified_at.astimezone(JST).isoformat()
    values = (row.order_number, row.news, row.day, notified, row.line_id, row.lead, row.note, *row.numbers)
    text = "\0".join(str(value or "") for value in (*values, *sorted(row.details.items())))
    return hashlib.sha256(text.encode()).hexdigest()


def keep_file(tenant: Tenant, kind: str, name: str, content: bytes) -> CarrierFile:
    key = {"kind": kind, "name": name[:255], "sha256": hashlib.sha256(content).hexdigest()}
    stored = CarrierFile.objects.filter(**key).defer("content").first()
    return stored or CarrierFile.objects.create(**key, content=content, at=tenant.now(), state=CarrierFile.State.FAILED)


def store_rows(actor: Actor, rows: Sequence[CarrierRow]) -> None:
    """A number that staff have linked by hand leads to the same order from then on."""
    numbers = {row.order_number for row in rows}
    linked = CarrierRow.objects.filter(order_number__in=numbers).exclude(order=None)
    orders = dict(Order.objects.filter(number__in=numbers).values_list("number", "pk"))
    orders |= {number: order for number, order in linked.values_list("order_number", "order") if order}
    for row in rows:
        row.order_id, row.received_at = row.order_id or orders.get(row.order_number), actor.tenant.now()
        row.index_for_search()
    insert_objects(rows)


def enter_carrier_event(
    *, actor: Actor, order: Order, news: str, day: date, line_id: str = "", lead: str = "", note: str = ""
) -> None:
    """What the carrier said by telephone or on its portal. It counts as the latest word so far."""
    with order_action(actor, order):
        if news in (CarrierEventType.OPENED, CarrierEventType.CHANGED) and day > actor.tenant.today():
            raise Refused("完了は、今日までの日付で入力してください。", field="day")
        row = CarrierRow(order=order, order_number=order.number, news=news, day=day, line_id=line_id, lead=lead)
        row.note = note
        row.entered_by = actor.name
        latest = order.rows.aggregate(latest=Max("notified_at"))["latest"]
        row.notified_at = max(actor.tenant.now(), latest + timedelta(seconds=1)) if latest else actor.tenant.now()
        row.fingerprint = secrets.token_hex(16)
        store_rows(actor, [row])
        record_all(
            actor, [change_of(order, "進捗の手入力", {}, {"異動区分": CarrierEventType(news).label, "日付": str(day)})]
        )
        sync_orders(actor, [order.pk], [row.pk])


def link_rows(*, actor: Actor, row: CarrierRow, order: Order | None) -> None:
    """Every row under that row's number. No order unlinks them, and takes back what they did."""
    with tenant_transaction(actor, Permission.ORDER_CHANGE):
        rows = CarrierRow.objects.filter(order_number=row.order_number, entered_by="")
        if rows.filter(order__number=row.order_number).exists():
            raise Refused("オーダー自身の事業者受付番号で届いた行は、付け替えられません。")
        affected = {*Order.objects.filter(rows__in=rows), *filter(None, [order])}
        ids = list(rows.values_list("pk", flat=True))
        rows.update(order=order, set_aside=False)
        for each in affected:
            title = "未照合の行の紐付け" if each == order else "紐付けの解除"
            note(actor, each, title, row.order_number).save()
            record_all(actor, [change_of(each, title, {}, {"届いた事業者受付番号": row.order_number})])
        sync_orders(actor, [each.pk for each in affected], ids)


def set_rows_aside(*, actor: Actor, row: CarrierRow) -> None:
    """For a line that is not ours. They stay in the line database."""
    with tenant_transaction(actor, Permission.ORDER_CHANGE):
        if CarrierRow.objects.filter(order_number=row.order_number, order=None).update(set_aside=True):
            record(actor, "未照合の行を対象外にする", f"事業者受付番号 {row.order_number}")

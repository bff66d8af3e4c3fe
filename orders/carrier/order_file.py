"""Builds the order file, which tells the carrier of new orders and withdrawals."""

import hashlib

from django.db.models import QuerySet

from common.bulk import insert_objects, update_objects
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from orders.carrier.feeds import ORDERS, order_row
from orders.models import CarrierFile, Order
from orders.services.history import build_note
from orders.states import State
from tenants.audit.log import record
from tenants.feeds.convert import write_mapped
from tenants.feeds.mappings import load_mapping
from tenants.models import FeedMapping, Tenant
from tenants.permissions import Actor

_UNSENDABLE_PREFIX = "オーダーファイルに入れられません。"


def unsent_orders() -> QuerySet[Order]:
    """Returns the orders whose placing or withdrawal the carrier has yet to be told of."""
    return Order.objects.exclude(unsent_since=None)


def send_orders(actor: Actor) -> CarrierFile | None:
    """Queues a file of the unsent orders and withdrawals, each of which is sent once.

    An order that cannot be sent keeps the cause in `problem`, and holds up no other.
    """
    tenant = actor.tenant
    tariff = load_tariff()
    mapping = load_mapping(ORDERS.kind)
    orders = list(unsent_orders().select_related("contract", "plan").order_by("pk"))
    rows = []
    notes = []
    name = next_file_name(tenant, mapping)
    for order in orders:
        try:
            _require_valid_consent(order, tenant)
            row = order_row(order, tariff)
            write_mapped(mapping, [row])  # A trial, which refuses a row that the tenant's layout cannot hold.
        except Refused as refusal:
            # The row number of the trial file would mean nothing to staff.
            order.problem = _UNSENDABLE_PREFIX + str(refusal).removeprefix("2行目")
            continue
        rows.append(row)
        _mark_sent(order, tenant)
        notes.append(build_note(actor, order, f"{row['送信区分']}を回線事業者に送信しました", name))
    update_objects(orders)
    insert_objects(notes)
    return queue_file(actor, mapping, name, rows)


def _require_valid_consent(order: Order, tenant: Tenant) -> None:
    if order.consent_expiry and order.consent_expiry < tenant.today() and not order.withdrawn_at:
        raise Refused("承諾番号の有効期限が切れています。取り下げて、新しい番号で申し込み直してください。")


def _mark_sent(order: Order, tenant: Tenant) -> None:
    order.unsent_since = None
    if order.problem.startswith(_UNSENDABLE_PREFIX):
        order.problem = ""
    if order.state == State.PLACED:
        order.state = State.SENT
        order.sent_at = tenant.now()
        order.progressed_at = tenant.now()


def next_file_name(tenant: Tenant, mapping: FeedMapping) -> str:
    """Returns the name of a feed's next outgoing file, from its pattern, today's date and a serial number."""
    serial = CarrierFile.objects.filter(kind=mapping.kind).count() + 1
    return mapping.file_pattern.format(date=f"{tenant.today():%Y%m%d}", serial=f"{serial:05}")


def queue_file(actor: Actor, mapping: FeedMapping, name: str, rows: list[dict[str, object]]) -> CarrierFile | None:
    """Stores an outgoing file, for `sync_folders` to write to the outbox. Returns None if there are no rows."""
    if not rows:
        return None
    content = write_mapped(mapping, rows)
    record(actor, "オーダーファイルの作成", name, after={"件数": len(rows)})
    return CarrierFile.objects.create(
        kind=mapping.kind,
        name=name,
        content=content,
        sha256=hashlib.sha256(content).hexdigest(),
        at=actor.tenant.now(),
        state=CarrierFile.State.TO_WRITE,
        result=f"{len(rows):,} 件",
    )

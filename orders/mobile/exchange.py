"""The wholesaler's part of the daily exchange."""

from datetime import datetime

from django.db.models import Min

from common.errors import Refused
from contracts.timeline_loader import load_timeline
from orders.carrier.feeds import PLACING, WITHDRAWING, incoming
from orders.carrier.order_file import file_name, queue_file
from orders.mobile.fulfilment.history import record_step
from orders.mobile.importers import THROTTLING, DataUseImporter, MobileResultImporter
from orders.mobile.models import Kind, MobileOrder, MobileResult, State
from orders.mobile.order_fields import LABELS
from orders.mobile.selectors import line_of
from orders.mobile.services import simulator
from orders.models import CarrierFile
from tenants.feeds.convert import write_mapped
from tenants.feeds.mappings import Feed, mapping_of
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_HEAD = ("オーダー受付番号", "送信区分", "オーダー種別", "希望日", "サービス番号", "プランコード", "オプション")


def _head(order: MobileOrder) -> dict[str, object]:
    options = " ".join(f"{code}:{wanted}" for code, wanted in sorted(order.items.items()))
    action = WITHDRAWING if order.is_withdrawn else PLACING
    return dict(
        zip(
            _HEAD,
            (
                order.number,
                action,
                order.get_kind_display(),
                order.wished_date,
                order.contract.code,
                order.plan.code,
                options,
            ),
            strict=True,
        )
    )


def order_row(order: MobileOrder) -> dict[str, object]:
    line = line_of(order.contract)
    numbers = load_timeline(order.contract_id).numbers_on(order.wished_date)
    known = {"電話番号": numbers[0] if numbers else line.waiting_number, LABELS["iccid"]: line.iccid}
    return _head(order) | known | {LABELS[name]: value for name, value in order.details.items()}


RESULTS = incoming(MobileResultImporter, "mobile_results*", {"結果": list(map(str, MobileResult.News.labels))})
DATA_USE = incoming(DataUseImporter, "data_use*", {"制御状態": THROTTLING})
ORDERS = Feed(
    "mobile_order_file",
    "モバイルのオーダーファイル",
    Permission.LINE_EXCHANGE,
    "mobile_orders_{date}_{serial}.csv",
    [*_HEAD, "電話番号", *LABELS.values()],
    _HEAD[:3],
    {"送信区分": [PLACING, WITHDRAWING], "オーダー種別": list(map(str, Kind.labels))},
    lambda: list(map(_head, MobileOrder.objects.order_by("-pk")[:5])),
)


def waiting_since(tenant: Tenant) -> datetime | None:
    first = MobileOrder.objects.aggregate(first=Min("unsent_since"))["first"]
    return min(filter(None, [first, simulator.next_report(tenant)]), default=None)


def send_orders(actor: Actor) -> CarrierFile | None:
    """One that the chosen encoding cannot hold stays behind with the cause."""
    tenant = actor.tenant
    rows = []
    orders = list(MobileOrder.objects.exclude(unsent_since=None).select_related("contract", "plan").order_by("pk"))
    if not (orders):
        return None
    name = file_name(tenant, mapping := mapping_of(ORDERS.kind))
    for order in orders:
        try:
            write_mapped(mapping, [row := order_row(order)])
        except Refused as refusal:
            MobileOrder.objects.filter(pk=order.pk).update(
                problem=f"オーダーファイルに入れられません。{str(refusal).removeprefix('2行目')}"
            )
            continue
        rows.append(row)
        order.unsent_since, order.sent_at, order.problem = None, order.sent_at or tenant.now(), ""
        order.state = State.SENT if order.state == State.PLACED else order.state
        record_step(actor, order, f"{row['送信区分']}を卸元に送信しました({name})")
        simulator.read_order(tenant, order)
    return queue_file(actor, mapping, name, rows)

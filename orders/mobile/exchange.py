"""The mobile wholesaler's part of the daily file exchange: its feeds, and the order file that goes out."""

from datetime import datetime

from django.db.models import Min

from common.errors import Refused
from contracts.timeline_loader import load_timeline
from orders.carrier.feeds import PLACING, WITHDRAWING, incoming_feed
from orders.carrier.order_file import next_file_name, queue_file
from orders.mobile.fulfilment.history import record_step
from orders.mobile.importers import THROTTLING, DataUseImporter, MobileResultImporter
from orders.mobile.models import Kind, MobileOrder, MobileResult, State
from orders.mobile.order_fields import LABELS
from orders.mobile.selectors import line_of
from orders.mobile.services import simulator
from orders.models import CarrierFile
from tenants.feeds.convert import write_mapped
from tenants.feeds.mappings import Feed, load_mapping
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_REQUIRED_HEADERS = ("オーダー受付番号", "送信区分", "オーダー種別")
_COMMON_HEADERS = (*_REQUIRED_HEADERS, "希望日", "サービス番号", "プランコード", "オプション")
_SAMPLE_ROWS = 5


def _common_cells(order: MobileOrder) -> dict[str, object]:
    """Returns the cells under `_COMMON_HEADERS`, which every kind of order has."""
    return {
        "オーダー受付番号": order.number,
        "送信区分": WITHDRAWING if order.is_withdrawn else PLACING,
        "オーダー種別": order.get_kind_display(),
        "希望日": order.wished_date,
        "サービス番号": order.contract.code,
        "プランコード": order.plan.code,
        "オプション": " ".join(f"{code}:{action}" for code, action in sorted(order.items.items())),
    }


def _sample_rows() -> list[dict[str, object]]:
    return [_common_cells(order) for order in MobileOrder.objects.order_by("-pk")[:_SAMPLE_ROWS]]


def order_row(order: MobileOrder) -> dict[str, object]:
    """Returns the order's row of the order file, by column header."""
    line = line_of(order.contract)
    numbers = load_timeline(order.contract_id).numbers_on(order.wished_date)
    row = _common_cells(order)
    row["電話番号"] = numbers[0] if numbers else line.waiting_number
    row[LABELS["iccid"]] = line.iccid
    for name, value in order.details.items():
        row[LABELS[name]] = value
    return row


RESULTS = incoming_feed(MobileResultImporter, "mobile_results*", {"結果": list(map(str, MobileResult.News.labels))})
DATA_USE = incoming_feed(DataUseImporter, "data_use*", {"制御状態": THROTTLING})
ORDERS = Feed(
    "mobile_order_file",
    "モバイルのオーダーファイル",
    Permission.LINE_EXCHANGE,
    "mobile_orders_{date}_{serial}.csv",
    [*_COMMON_HEADERS, "電話番号", *LABELS.values()],
    _REQUIRED_HEADERS,
    {"送信区分": [PLACING, WITHDRAWING], "オーダー種別": list(map(str, Kind.labels))},
    _sample_rows,
)


def waiting_since(tenant: Tenant) -> datetime | None:
    """Returns since when an exchange has been needed, for an unsent order or the simulator's report."""
    oldest_unsent = MobileOrder.objects.aggregate(first=Min("unsent_since"))["first"]
    return min(filter(None, [oldest_unsent, simulator.next_report(tenant)]), default=None)


def send_orders(actor: Actor) -> CarrierFile | None:
    """Queues one order file with every unsent order and withdrawal.

    An order that the file's encoding cannot hold stays unsent, with the cause as its problem.
    """
    tenant = actor.tenant
    orders = list(MobileOrder.objects.exclude(unsent_since=None).select_related("contract", "plan").order_by("pk"))
    if not orders:
        return None
    mapping = load_mapping(ORDERS.kind)
    name = next_file_name(tenant, mapping)
    rows = []
    for order in orders:
        try:
            row = order_row(order)
            write_mapped(mapping, [row])  # A trial, so that one bad order does not hold up the file.
        except Refused as refusal:
            cause = str(refusal).removeprefix("2行目")  # The row number is that of the trial file.
            MobileOrder.objects.filter(pk=order.pk).update(problem=f"オーダーファイルに入れられません。{cause}")
            continue
        rows.append(row)
        order.unsent_since = None
        order.sent_at = order.sent_at or tenant.now()
        order.problem = ""
        if order.state == State.PLACED:
            order.state = State.SENT
        record_step(actor, order, f"{row['送信区分']}を卸元に送信しました({name})")
        simulator.schedule_replies(tenant, order)
    return queue_file(actor, mapping, name, rows)

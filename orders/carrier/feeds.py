"""Our layouts of the files that pass between a reseller and the carrier."""

from collections.abc import Mapping, Sequence

from common.dates import JST
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from orders.carrier.importers import EVENT_TYPES, EventImporter, RecordImporter
from orders.display import CONTENT_LABELS, content_of
from orders.fibre.options import Options
from orders.models import Area, Order
from orders.states import Kind
from tenants.feeds.mappings import FEEDS, Feed
from tenants.imports.declaration import Importer
from tenants.permissions import Permission

PLACING = "申込"
WITHDRAWING = "取下げ"
_HEAD = (
    "事業者受付番号",
    "送信区分",
    "オーダー種別",
    "エリア",
    "申請日",
    "希望日",
    "回線ID",
    "プランコード",
    "承諾番号",
)


def order_row(order: Order, tariff: Tariff) -> dict[str, object]:
    action = WITHDRAWING if order.withdrawn_at else PLACING
    kind = order.get_kind_display()
    area = order.get_area_display()
    placed = order.placed_at.astimezone(JST).date()
    head = (order.number, action, kind, area, placed, order.wished_date, order.contract.line_id, order.plan.code)
    items = " ".join(f"{code}:{quantity}" for code, quantity in sorted(Options.of(order.options).items.items()))
    row: dict[str, object] = dict(zip(_HEAD, (*head, order.consent_number), strict=True))
    return row | content_of(order, tariff) | {"オプション": items}


def _latest_orders() -> list[dict[str, object]]:
    """Their own columns alone: whoever edits the mapping need not be allowed to read customers' details."""
    latest = Order.objects.select_related("contract", "plan").order_by("-pk")[:5]
    return [{name: row[name] for name in _HEAD[:-1]} for row in (order_row(order, load_tariff()) for order in latest)]


def incoming(importer: type[Importer], pattern: str, coded: Mapping[str, Sequence[str]]) -> Feed:
    headers = [field.header for field in importer.fields]
    required = [field.header for field in importer.fields if field.required]
    return Feed(importer.kind, importer.title, Permission.LINE_EXCHANGE, pattern, headers, required, coded)


EVENTS = incoming(EventImporter, "carrier_events* 異動*", {"異動区分": [label for _, label in EVENT_TYPES]})
RECORDS = incoming(RecordImporter, "line_records* 開通案内*", {})
ORDERS = Feed(
    "carrier_orders",
    "オーダーファイル",
    Permission.LINE_EXCHANGE,
    "orders_{date}_{serial}.csv",
    [*_HEAD, *CONTENT_LABELS],
    _HEAD[:3],
    {
        "送信区分": [PLACING, WITHDRAWING],
        "オーダー種別": [str(label) for label in Kind.labels],
        "エリア": [str(label) for label in Area.labels],
    },
    _latest_orders,
)


def exchanged_feeds() -> list[Feed]:
    """Those that pass through the inbox and the outbox."""
    return [feed for feed in FEEDS.values() if feed.permission == Permission.LINE_EXCHANGE]


def inbox_feeds() -> list[Feed]:
    return [feed for feed in exchanged_feeds() if not feed.is_outgoing]

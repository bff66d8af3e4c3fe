"""The default layouts of the files that pass between a reseller and the carrier."""

from collections.abc import Mapping, Sequence

from common.dates import JST
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from orders.carrier.importers import EVENT_TYPES, EventImporter, RecordImporter
from orders.display import CONTENT_LABELS, order_content
from orders.fibre.options import Options
from orders.models import Area, Order
from orders.states import Kind
from tenants.feeds.mappings import FEEDS, Feed
from tenants.imports.declaration import Importer
from tenants.permissions import Permission

PLACING = "申込"
WITHDRAWING = "取下げ"
_REQUIRED_HEADERS = ("事業者受付番号", "送信区分", "オーダー種別")
_SAMPLE_HEADERS = (*_REQUIRED_HEADERS, "エリア", "申請日", "希望日", "回線ID", "プランコード")
_ORDER_HEADERS = (*_SAMPLE_HEADERS, "承諾番号")
_SAMPLE_SIZE = 5


def order_row(order: Order, tariff: Tariff) -> dict[str, object]:
    """Returns an order's row in the order file, by header."""
    row: dict[str, object] = {
        "事業者受付番号": order.number,
        "送信区分": WITHDRAWING if order.withdrawn_at else PLACING,
        "オーダー種別": order.get_kind_display(),
        "エリア": order.get_area_display(),
        "申請日": order.placed_at.astimezone(JST).date(),
        "希望日": order.wished_date,
        "回線ID": order.contract.line_id,
        "プランコード": order.plan.code,
        "承諾番号": order.consent_number,
    }
    quantities = Options.from_json(order.options).items
    items = " ".join(f"{code}:{quantity}" for code, quantity in sorted(quantities.items()))
    return row | order_content(order, tariff) | {"オプション": items}


def _sample_rows() -> list[dict[str, object]]:
    """Returns the latest orders, for previewing a mapping.

    Customers' details are left out, as whoever edits the mapping may not be allowed to read them.
    """
    samples = []
    for order in Order.objects.select_related("contract", "plan").order_by("-pk")[:_SAMPLE_SIZE]:
        row = order_row(order, load_tariff())
        samples.append({header: row[header] for header in _SAMPLE_HEADERS})
    return samples


def incoming_feed(importer: type[Importer], pattern: str, coded: Mapping[str, Sequence[str]]) -> Feed:
    """Declares the feed of an importer whose files arrive in the inbox.

    `coded` lists the values of the columns for which a partner may use its own codes.
    """
    headers = [field.header for field in importer.fields]
    required = [field.header for field in importer.fields if field.required]
    return Feed(importer.kind, importer.title, Permission.LINE_EXCHANGE, pattern, headers, required, coded)


EVENTS = incoming_feed(EventImporter, "carrier_events* 異動*", {"異動区分": [label for _, label in EVENT_TYPES]})
RECORDS = incoming_feed(RecordImporter, "line_records* 開通案内*", {})
ORDERS = Feed(
    "carrier_orders",
    "オーダーファイル",
    Permission.LINE_EXCHANGE,
    "orders_{date}_{serial}.csv",
    [*_ORDER_HEADERS, *CONTENT_LABELS],
    _REQUIRED_HEADERS,
    {
        "送信区分": [PLACING, WITHDRAWING],
        "オーダー種別": [str(label) for label in Kind.labels],
        "エリア": [str(label) for label in Area.labels],
    },
    _sample_rows,
)


def exchanged_feeds() -> list[Feed]:
    """Returns the feeds that pass through the inbox and the outbox."""
    return [feed for feed in FEEDS.values() if feed.permission == Permission.LINE_EXCHANGE]


def inbox_feeds() -> list[Feed]:
    """Returns the feeds that arrive in the inbox."""
    return [feed for feed in exchanged_feeds() if not feed.is_outgoing]

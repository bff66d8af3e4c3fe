"""A simulated carrier, for sandboxes. It reads the real order file, and answers with files in the real inbox."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import date, datetime, time, timedelta

from django.db.models import Max, Min

from common.bulk import insert_objects
from common.dates import DAY, at_jst
from orders.carrier import folders
from orders.carrier.feeds import EVENTS, ORDERS, RECORDS, WITHDRAWING, inbox_feeds
from orders.display import NUMBER_LABELS
from orders.fibre.consent import VALID_AFTER_ISSUE
from orders.models import Area, FibreSettings, Order, SimulatedReply
from orders.states import CLOSINGS, OPENINGS, CarrierEventType, Kind
from tenants.feeds.convert import read_mapped, write_mapped
from tenants.feeds.mappings import load_mapping
from tenants.imports.declaration import Field
from tenants.imports.parser import match_columns, parse_rows
from tenants.imports.report import Report
from tenants.models import Tenant

CARRIER_SIMULATOR = "carrier"
_WITH_WORKS = (Kind.NEW, Kind.RELOCATE)
_LEAD_TIME = timedelta(days=5)
_KINDS_BY_LABEL = {str(kind.label): kind for kind in Kind}


def next_reply_at(tenant: Tenant) -> datetime | None:
    """Returns the last moment before the day of the next reply, so that the exchange runs on that day."""
    if not tenant.simulates(CARRIER_SIMULATOR):
        return None
    first = SimulatedReply.objects.aggregate(first=Min("due_date"))["first"]
    return at_jst(first) - timedelta.resolution if first else None


def expected_completion(tenant: Tenant, order: Order) -> datetime | None:
    """Returns the time by which the simulator will have sent all of its replies to an order."""
    if not tenant.simulates(CARRIER_SIMULATOR):
        return None
    last = SimulatedReply.objects.filter(order_number=order.number).aggregate(last=Max("due_date"))["last"]
    if order.unsent_since:
        last = max(tenant.today() + DAY + _LEAD_TIME, order.wished_date or date.min) + DAY
    return at_jst(last, FibreSettings.current().exchange_time) + timedelta(hours=1) if last else None


def schedule_replies(tenant: Tenant, content: bytes) -> None:
    """Reads an order file as the carrier would, and stores the replies to send on later days."""
    if not tenant.simulates(CARRIER_SIMULATOR):
        return
    fields = [Field(header, header, str) for header in ORDERS.headers]
    table, fields = read_mapped(content, fields, load_mapping(ORDERS.kind), max_rows=len(content))
    columns = match_columns(table, fields, [], Report())
    for row in parse_rows(table, columns, Report(), lambda _: None):
        order = defaultdict(str, row.values)
        SimulatedReply.objects.filter(order_number=order["事業者受付番号"]).delete()
        insert_objects(list(_replies(order, tenant.today())))


def _replies(order: Mapping[str, str], today: date) -> Iterator[SimulatedReply]:
    """Yields the events and line records that answer one row of the order file."""
    number = order["事業者受付番号"]
    kind = _KINDS_BY_LABEL[order["オーダー種別"]]

    def reply(feed: str, due: date, day: date, **cells: str) -> SimulatedReply:
        common = {"事業者受付番号": number, "日付": str(day), "通知日時": f"{at_jst(due, time(0)):%Y-%m-%d %H:%M:%S}"}
        return SimulatedReply(due_date=due, kind=feed, order_number=number, cells=common | cells)

    def event(event_type: CarrierEventType, due: date, day: date, **cells: str) -> SimulatedReply:
        return reply(EVENTS.kind, due, day, 異動区分=str(event_type.label), 備考="模擬回線事業者", **cells)

    if order["送信区分"] == WITHDRAWING:
        yield event(CarrierEventType.CANCELLED, today + DAY, today)
        return
    requested = date.fromisoformat(order["希望日"]) if order["希望日"] else today
    lead_time = _LEAD_TIME if kind in (*OPENINGS, *_WITH_WORKS) else DAY
    day = max(requested, today + lead_time)
    line_id = order["回線ID"] or f"CAF90{number[-8:]}"
    is_east = order["エリア"] != Area.WEST.label
    yield event(CarrierEventType.ACCEPTED, today + DAY, today)
    if kind in _WITH_WORKS:
        yield event(CarrierEventType.SURVEY, today + 2 * DAY, day - 2 * DAY, 責任者="模擬現調班")
        yield event(CarrierEventType.WORKS, today + 2 * DAY, day, 責任者="模擬工事班")
    if kind == Kind.MOVE_OUT:
        area_letter = "F" if is_east else "T"
        expiry = today + DAY + VALID_AFTER_ISSUE
        consent = f"{area_letter}{expiry:%m%d}{number[-6:]}"
        yield reply(RECORDS.kind, today + DAY, today + DAY, 回線ID=line_id, 事業者変更承諾番号=consent)
    yield event(_completion_event(kind), day + DAY, day, 回線ID=line_id)
    if kind not in CLOSINGS:
        numbers = _phone_numbers(order, area_code="03" if is_east else "06")
        details = {"回線契約者名": order["回線契約者名"], "設置場所住所": order["ご利用場所 住所"]}
        yield reply(RECORDS.kind, day + DAY, day, 回線ID=line_id, 電話番号=" ".join(numbers), **details)


def _completion_event(kind: Kind) -> CarrierEventType:
    if kind in CLOSINGS:
        return CarrierEventType.ENDED
    if kind in OPENINGS:
        return CarrierEventType.OPENED
    return CarrierEventType.CHANGED


def _phone_numbers(order: Mapping[str, str], area_code: str) -> list[str]:
    """Returns the numbers that the order names, and a made-up one for each new number that it asks for."""
    lines = []
    for label in NUMBER_LABELS:
        lines += order[label].splitlines()
    numbers = []
    for position, line in enumerate(lines):
        named = re.match("[0-9-]{10,}", line)
        if named:
            numbers.append(named[0])
        else:
            # Real local numbers never start with 0, so nobody has this one.
            numbers.append(f"{area_code}0{(position + 10) % 100:02}{order['事業者受付番号'][-5:]}")
    return numbers


@contextmanager
def replies_in_inbox(tenant: Tenant) -> Iterator[None]:
    """Puts the replies that are due in the inbox, for the length of the block.

    The files are always removed afterwards: a rollback makes their replies pending again, and they must not arrive
    early.
    """
    with ExitStack() as cleanup:
        if tenant.simulates(CARRIER_SIMULATOR):
            due = SimulatedReply.objects.filter(due_date__lte=tenant.today())
            records_first = sorted(inbox_feeds(), key=lambda feed: feed != RECORDS)
            for feed in records_first:
                rows = list(due.filter(kind=feed.kind).order_by("due_date", "pk").values_list("cells", flat=True))
                if rows:
                    mapping = load_mapping(feed.kind)
                    path = folders.folder(tenant, "inbox") / _name_matching(mapping.file_pattern, tenant.now())
                    folders.write_atomically(path, write_mapped(mapping, rows))
                    cleanup.callback(path.unlink, missing_ok=True)
            due.delete()
        yield


def _name_matching(patterns: str, now: datetime) -> str:
    """Makes up a file name that matches the first of a mapping's glob patterns."""
    pattern = re.sub(r"\[(.)[^\]]*\]", r"\1", patterns.split()[0])  # "[abc]" becomes "a".
    pattern = pattern.replace("?", "0").replace("/", "_")
    name = pattern.replace("*", f"_simulated_{now:%Y%m%d%H%M}", 1).replace("*", "")
    return f"{name}.csv" if pattern.endswith("*") else name

"""The importers of the carrier's two daily files: carrier events (異動情報) and line records (開通案内情報)."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from common.bulk import batches
from common.errors import Refused
from common.japanese.choices import choice_parser
from common.japanese.datetimes import parse_date, parse_moment
from common.japanese.identifiers import parse_code, parse_phones
from common.japanese.text import fold, parse_text
from orders.carrier.rows import fingerprint, store_received_file, store_rows
from orders.fibre.consent import parse_consent_number
from orders.fulfilment.state_machine import sync_orders
from orders.models import CarrierFile, CarrierRow
from orders.states import CarrierEventType
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Importer, Row
from tenants.locking import LockArea
from tenants.permissions import Permission

MAX_FILE_MB = 20
MAX_FILE_BYTES = MAX_FILE_MB * 1024 * 1024
EVENT_TYPES = [(event.value, event.label) for event in CarrierEventType if event != CarrierEventType.RECORD]
RECORD_DETAILS = {
    "product": "回線品目",
    "holder": "回線契約者名",
    "address": "設置場所住所",
    "phone_plan": "電話プラン",
    "options": "オプション",
    "consent_number": "事業者変更承諾番号",
}


def parse_identifier(text: str) -> str:
    """Parses an order number or a line ID, and returns it in upper case."""
    return parse_code(text).upper()


_parse_event_choice = choice_parser(EVENT_TYPES)


def _parse_event_type(text: str) -> CarrierEventType:
    return CarrierEventType(_parse_event_choice(text))


def _parse_optional_line_id(text: str) -> str:
    return "" if fold(text) == "-" else parse_identifier(text)


def _detail_field(name: str, label: str) -> Field:
    parse = parse_consent_number if name == "consent_number" else partial(parse_text, limit=300)
    return Field(label, name, parse)


_ORDER_NUMBER_FIELD = Field("事業者受付番号", "order_number", parse_identifier, required=True)
_NOTIFIED_AT_FIELD = Field(
    "通知日時", "notified_at", parse_moment, empty=None, note="新しいものを優先します。空欄なら届いた順です。"
)
_NOTE_FIELD = Field("備考", "note", partial(parse_text, limit=1000, multiline=True))


class _CarrierImporter(Importer):
    """Stores the file and those of its rows that are new, then updates the orders that they are about."""

    permission = Permission.LINE_EXCHANGE
    locks = (LockArea.CONTRACTS, LockArea.CONTRACT_IDS)
    result_permission = Permission.LINE_VIEW
    max_rows = 100_000

    def build_carrier_row(self, values: dict[str, Any]) -> CarrierRow:
        """Returns an unsaved row from the parsed values of one line of the file."""
        return CarrierRow(**values)

    def apply(self, rows: Iterator[Row]) -> None:
        if len(self.source.content) > MAX_FILE_BYTES:
            raise Refused(f"ファイルが上限の {MAX_FILE_MB}MB を超えています。分割して取り込んでください。")
        file = store_received_file(self.actor.tenant, self.kind, self.source.name, self.source.content)
        new_rows: list[tuple[Row, CarrierRow]] = []
        for batch in batches(rows, ROWS_PER_BATCH):
            new_rows += self._store_new_rows(batch, file)
        if self.report.errors:
            return
        self._sync_and_report(new_rows)
        if file.state != CarrierFile.State.IMPORTED:
            result = f"新規 {self.report.created:,} 行、取込済み {self.report.unchanged:,} 行"
            CarrierFile.objects.filter(pk=file.pk).update(state=CarrierFile.State.IMPORTED, result=result)

    def _store_new_rows(self, batch: Sequence[Row], file: CarrierFile) -> list[tuple[Row, CarrierRow]]:
        """Stores and returns the rows that neither this file nor an earlier one has brought already."""
        by_fingerprint: dict[str, tuple[Row, CarrierRow]] = {}
        for row in batch:
            carrier_row = self.build_carrier_row(row.values)
            carrier_row.file = file
            carrier_row.fingerprint = fingerprint(carrier_row)
            by_fingerprint.setdefault(carrier_row.fingerprint, (row, carrier_row))
        known = set(CarrierRow.objects.filter(fingerprint__in=by_fingerprint).values_list("fingerprint", flat=True))
        new_rows = [pair for key, pair in by_fingerprint.items() if key not in known]
        store_rows(self.actor, [carrier_row for _, carrier_row in new_rows])
        self.report.unchanged += len(batch) - len(new_rows)
        return new_rows

    def _sync_and_report(self, new_rows: list[tuple[Row, CarrierRow]]) -> None:
        self.report.created = len(new_rows)
        order_ids = {carrier_row.order_id for _, carrier_row in new_rows if carrier_row.order_id}
        row_ids = [carrier_row.pk for _, carrier_row in new_rows]
        orders = {order.pk: order for order in sync_orders(self.actor, order_ids, row_ids)}
        for row, carrier_row in new_rows:
            order = orders.get(carrier_row.order_id or 0)
            if order is None:
                message = f"{carrier_row.order_number} のオーダーがないため、「未照合」に残します。"
                self.warn(row, "order_number", message)
            elif order.problem:
                self.warn(row, "order_number", f"{order.number}: {order.problem}")
            self.report.show(
                {
                    "行": str(row.number),
                    "事業者受付番号": carrier_row.order_number,
                    "区分": carrier_row.get_news_display(),
                    "日付": f"{carrier_row.day:%Y/%m/%d}" if carrier_row.day else "",
                    "取込後の状態": order.get_state_display() if order else "未照合",
                }
            )


class EventImporter(_CarrierImporter):
    """Imports carrier events (異動情報), which report the progress of orders."""

    kind = "carrier_events"
    title = "異動情報"
    description = (
        "回線事業者からの進捗をオーダーに反映します。同じ行は重複せず、オーダーのない行は「未照合」に残ります。"
    )
    fields = [
        _ORDER_NUMBER_FIELD,
        Field(
            "異動区分",
            "news",
            _parse_event_type,
            required=True,
            note="、".join(dict(EVENT_TYPES).values()),
        ),
        Field("日付", "day", parse_date, required=True, note="現調日・工事日・開通日・廃止日など、その異動の日"),
        _NOTIFIED_AT_FIELD,
        Field("回線ID", "line_id", _parse_optional_line_id),
        Field("責任者", "lead", partial(parse_text, limit=100), note="現調日・工事日の責任者"),
        _NOTE_FIELD,
    ]


class RecordImporter(_CarrierImporter):
    """Imports line records (開通案内情報), which give a line's ID, phone numbers and details."""

    kind = "line_records"
    title = "開通案内情報"
    description = "回線事業者からの回線の内容を保管します。回線IDと電話番号は、オーダーの完了とともに契約に入ります。"
    fields = [
        _ORDER_NUMBER_FIELD,
        Field("回線ID", "line_id", parse_identifier, required=True),
        Field("日付", "day", parse_date, empty=None),
        _NOTIFIED_AT_FIELD,
        Field("電話番号", "numbers", parse_phones, empty=(), note="複数あれば空白で区切ります。"),
        *(_detail_field(name, label) for name, label in RECORD_DETAILS.items()),
        _NOTE_FIELD,
    ]

    def build_carrier_row(self, values: dict[str, Any]) -> CarrierRow:
        details = {name: values[name] for name in RECORD_DETAILS if values.get(name)}
        columns = {name: value for name, value in values.items() if name not in RECORD_DETAILS}
        columns["numbers"] = list(values.get("numbers", ()))
        return CarrierRow(news=CarrierEventType.RECORD, details=details, **columns)

"""The carrier's two daily files."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from common.bulk import batches
from common.errors import Refused
from common.japanese.choices import choice_parser
from common.japanese.eras import parse_date, parse_moment
from common.japanese.identifiers import parse_code, parse_phones
from common.japanese.text import fold, parse_text
from orders.carrier.rows import fingerprint, keep_file, store_rows
from orders.fibre.consent import parse_consent_number
from orders.fulfilment.state_machine import sync_orders
from orders.models import CarrierFile, CarrierRow
from orders.states import CarrierEventType
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Importer, Row
from tenants.permissions import Permission

MAX_FILE_BYTES = 20 << 20
EVENT_TYPES = [(news.value, news.label) for news in CarrierEventType if news != CarrierEventType.RECORD]
RECORD_DETAILS = {
    "product": "回線品目",
    "holder": "回線契約者名",
    "address": "設置場所住所",
    "phone_plan": "電話プラン",
    "options": "オプション",
    "consent_number": "事業者変更承諾番号",
}


def parse_identifier(text: str) -> str:
    return parse_code(text).upper()


_news = choice_parser(EVENT_TYPES)
_NUMBER = Field("事業者受付番号", "order_number", parse_identifier, required=True)
_NOTIFIED = Field(
    "通知日時", "notified_at", parse_moment, empty=None, note="新しいものを優先します。空欄なら届いた順です。"
)
_NOTE = Field("備考", "note", partial(parse_text, limit=1000, multiline=True))


class _CarrierImporter(Importer):
    permission = Permission.LINE_EXCHANGE
    result_permission = Permission.LINE_VIEW
    max_rows = 100_000

    def carrier_row(self, values: dict[str, Any]) -> CarrierRow:
        return CarrierRow(**values)

    def apply(self, rows: Iterator[Row]) -> None:
        if len(self.source.content) > MAX_FILE_BYTES:
            raise Refused(f"ファイルが上限の {MAX_FILE_BYTES >> 20}MB を超えています。分割して取り込んでください。")
        file = keep_file(self.actor.tenant, self.kind, self.source.name, self.source.content)
        new: list[tuple[Row, CarrierRow]] = []
        for batch in batches(rows, ROWS_PER_BATCH):
            distinct: dict[str, tuple[Row, CarrierRow]] = {}
            for row in batch:
                found = self.carrier_row(row.values)
                found.file, found.fingerprint = file, fingerprint(found)
                distinct.setdefault(found.fingerprint, (row, found))
            known = set(CarrierRow.objects.filter(fingerprint__in=distinct).values_list("fingerprint", flat=True))
            fresh = [pair for key, pair in distinct.items() if key not in known]
            store_rows(self.actor, [found for _, found in fresh])
            self.report.unchanged += len(batch) - len(fresh)
            new += fresh
        if not self.report.errors:
            self._follow(new)
            if file.state != CarrierFile.State.IMPORTED:
                result = f"新規 {self.report.created:,} 行、取込済み {self.report.unchanged:,} 行"
                CarrierFile.objects.filter(pk=file.pk).update(state=CarrierFile.State.IMPORTED, result=result)

    def _follow(self, new: list[tuple[Row, CarrierRow]]) -> None:
        self.report.created = len(new)
        order_ids = {found.order_id for _, found in new if found.order_id}
        orders = {order.pk: order for order in sync_orders(self.actor, order_ids, [found.pk for _, found in new])}
        for row, found in new:
            order = orders.get(found.order_id or 0)
            if order is None:
                self.warn(row, "order_number", f"{found.order_number} のオーダーがないため、「未照合」に残します。")
            elif order.problem:
                self.warn(row, "order_number", f"{order.number}: {order.problem}")
            self.report.show(
                {
                    "行": str(row.number),
                    "事業者受付番号": found.order_number,
                    "区分": found.get_news_display(),
                    "日付": f"{found.day:%Y/%m/%d}" if found.day else "",
                    "取込後の状態": order.get_state_display() if order else "未照合",
                }
            )


class EventImporter(_CarrierImporter):
    kind = "carrier_events"
    title = "異動情報"
    description = (
        "回線事業者からの進捗をオーダーに反映します。同じ行は重複せず、オーダーのない行は「未照合」に残ります。"
    )
    fields = [
        _NUMBER,
        Field(
            "異動区分",
            "news",
            lambda text: CarrierEventType(_news(text)),
            required=True,
            note="、".join(dict(EVENT_TYPES).values()),
        ),
        Field("日付", "day", parse_date, required=True, note="現調日・工事日・開通日・廃止日など、その異動の日"),
        _NOTIFIED,
        Field("回線ID", "line_id", lambda text: "" if fold(text) == "-" else parse_identifier(text)),
        Field("責任者", "lead", partial(parse_text, limit=100), note="現調日・工事日の責任者"),
        _NOTE,
    ]


class RecordImporter(_CarrierImporter):
    kind = "line_records"
    title = "開通案内情報"
    description = "回線事業者からの回線の内容を保管します。回線IDと電話番号は、オーダーの完了とともに契約に入ります。"
    fields = [
        _NUMBER,
        Field("回線ID", "line_id", parse_identifier, required=True),
        Field("日付", "day", parse_date, empty=None),
        _NOTIFIED,
        Field("電話番号", "numbers", parse_phones, empty=(), note="複数あれば空白で区切ります。"),
        *(
            Field(label, name, parse_consent_number if name == "consent_number" else partial(parse_text, limit=300))
            for name, label in RECORD_DETAILS.items()
        ),
        _NOTE,
    ]

    def carrier_row(self, values: dict[str, Any]) -> CarrierRow:
        details = {name: values[name] for name in RECORD_DETAILS if values.get(name)}
        own = {name: value for name, value in values.items() if name not in RECORD_DETAILS}
        return CarrierRow(
            news=CarrierEventType.RECORD, details=details, **own | {"numbers": list(values.get("numbers", ()))}
        )

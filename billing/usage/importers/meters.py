"""The imports of metered products: 課金ID, and the 課金根拠データ that is reported under them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

from django.db.models import Min

from billing.usage.models import Meter, Reading
from common.bulk import batches, insert_objects, update_objects
from common.dates import date_text, month_of
from common.japanese.eras import parse_date
from common.japanese.numbers import parse_measure
from common.japanese.text import parse_text
from contracts.catalog.services.store import load_tariff
from contracts.changes.marks import mark_contracts
from contracts.importers.base import CONTRACT_ID, assign, parse_catalog_code
from contracts.models import ContractItem
from tenants.audit.log import Change, record_all
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Importer, Row
from tenants.permissions import Permission

_METER = Field("課金ID", "meter", parse_catalog_code, required=True, note="半角英数字60文字まで")
_LARGEST = 10**10


def _period(held: ContractItem) -> tuple[date, date]:
    contract = held.contract
    first = max(held.start_date or date.min, contract.start_date or date.max)
    return first, min(held.end_date or date.max, contract.end_date or date.max)


class MeterImporter(Importer):
    kind = "meters"
    title = "課金ID"
    description = "外部システムのIDを、契約に付けた従量の品目に結び付けます。登録済みの課金IDは付け替えます。"
    permission = Permission.METER_ID_IMPORT
    result_permission = Permission.METER_ID_IMPORT_RESULT
    fields = [
        _METER,
        CONTRACT_ID,
        Field("品目コード", "item", parse_catalog_code, required=True),
        Field("開始日", "start_date", parse_date, empty=None, note="同じ品目が契約に複数あるときの、品目の開始日"),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        self._items = load_tariff().items
        for batch in batches(rows, ROWS_PER_BATCH):
            self._apply_batch([row for row in batch if not self.is_repeat(row, row.values["meter"], "meter")])

    def _apply_batch(self, rows: Sequence[Row]) -> None:
        held = defaultdict(list)
        related = ContractItem.objects.select_related("contract", "item")
        for each in related.filter(contract__code__in={row.values["contract"] for row in rows}):
            held[each.contract.code, each.item.code].append(each)
        known = Meter.objects.filter(code__in=[row.values["meter"] for row in rows]).select_related("held__contract")
        stored = {meter.code: meter for meter in known}
        new = []
        moved = list[tuple[Meter, int]]()
        changes = []
        for row in rows:
            item = self._item(row, held[row.values["contract"], row.values["item"]])
            if not item:
                continue
            code = row.values["meter"]
            meter = stored.get(code)
            if meter and meter.held_id == item.pk:
                self.report.unchanged += 1
                continue
            before = {"契約ID": meter and meter.held.contract.code}
            after = {"契約ID": item.contract.code, "品目ID": item.pk}
            changes.append(Change("課金IDの登録", f"課金ID {code}", before, after))
            if meter:
                moved.append((meter, meter.held.contract_id))
                meter.held = item
            else:
                new.append(Meter(code=code, held=item))
        insert_objects(new)
        update_objects([meter for meter, _ in moved])
        for meter, former in moved:
            first = meter.readings.aggregate(first=Min("day"))["first"]
            if first:
                mark_contracts(dict.fromkeys((former, meter.held.contract_id), month_of(first)))
        record_all(self.actor, changes)
        self.report.created, self.report.updated = self.report.created + len(new), self.report.updated + len(moved)

    def _item(self, row: Row, held: list[ContractItem]) -> ContractItem | None:
        code = row.values["item"]
        contract = row.values["contract"]
        start = row.values.get("start_date")
        if start:
            held = [each for each in held if (each.start_date or each.contract.start_date) == start]
        if code not in self._items or not self._items[code].metering:
            self.reject(row, "item", f"「{code}」は、料金表にある従量の品目ではありません。")
        elif not held:
            self.reject(
                row,
                "contract",
                f"契約 {contract} に、この品目{'と開始日' if start else ''}はありません。",
            )
        elif len(held) > 1:
            self.reject(row, "start_date", f"契約 {contract} には、この品目が複数あります。開始日で指定してください。")
        else:
            return held[0]
        return None


class ReadingImporter(Importer):
    kind = "meter_readings"
    title = "課金根拠データ"
    description = "課金IDごとの利用量か金額を取り込みます。課金ID・日付・整理番号が同じ行は書き換えます。"
    permission = Permission.USAGE_IMPORT
    result_permission = Permission.USAGE_IMPORT_RESULT
    fields = [
        _METER,
        Field("日付", "day", parse_date, required=True, note="この日の利用月に請求します。"),
        Field("整理番号", "reference", parse_catalog_code, note="同じ日に複数の行があるときに付けます。"),
        Field(
            "数量",
            "quantity",
            partial(parse_measure, low=0, high=_LARGEST, places=4),
            empty=None,
            note="料金表の単価で計算します。",
        ),
        Field(
            "金額",
            "yen",
            partial(parse_measure, low=-_LARGEST, high=_LARGEST, places=4),
            empty=None,
            note="数量の代わりに、そのまま請求する額",
        ),
        Field("摘要", "note", partial(parse_text, limit=200)),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        self._from_months: dict[int, date] = {}
        for batch in batches(rows, ROWS_PER_BATCH):
            self._apply_batch(batch)
        mark_contracts(self._from_months)

    def _apply_batch(self, rows: Sequence[Row]) -> None:
        named = Meter.objects.filter(code__in={row.values["meter"] for row in rows}).select_related("held__contract")
        meters = {meter.code: meter for meter in named}
        earlier = Reading.objects.filter(
            meter__any=[each.pk for each in meters.values()], day__in={row.values["day"] for row in rows}
        )
        stored = {(each.meter_id, each.day, each.reference): each for each in earlier}
        touched = []
        for row in rows:
            values = row.values
            day = row.values["day"]
            meter = meters.get(values["meter"])
            if not meter:
                self.reject(
                    row, "meter", f"「{values['meter']}」は登録されていません。先に課金IDを取り込んでください。"
                )
            elif (values.get("quantity") is None) == (values.get("yen") is None):
                self.reject(row, "quantity", "数量と金額は、どちらか1つだけを入れてください。")
            elif not self._is_clash(row, key := (meter.pk, day, values.get("reference", ""))):
                reading = stored.get(key) or Reading(meter=meter, day=day, reference=key[2])
                given = {
                    "quantity": values.get("quantity"),
                    "yen": values.get("yen"),
                    "note": values.get("note", reading.note),
                }
                if not assign(reading, given):
                    self.report.unchanged += 1
                elif reading.pk or self._is_in_service(row, meter.held, day):
                    touched.append(reading)
                    contract = meter.held.contract_id
                    self._from_months[contract] = min(month_of(day), self._from_months.get(contract, date.max))
        new = [each for each in touched if not each.pk]
        changed = [each for each in touched if each.pk]
        insert_objects(new)
        update_objects(changed)
        self.report.created, self.report.updated = self.report.created + len(new), self.report.updated + len(changed)

    def _is_clash(self, row: Row, key: tuple[int, date, str]) -> bool:
        """Even two equal rows are refused, as either one use or two may be meant."""
        first = self._seen.setdefault(key, (row.number, 0))[0]
        if first != row.number:
            self.reject(
                row, "reference", f"{first}行目と、課金IDと日付が同じです。合計するか、整理番号で区別してください。"
            )
        return first != row.number

    def _is_in_service(self, row: Row, held: ContractItem, day: date) -> bool:
        first, last = _period(held)
        if not first <= day <= last:
            self.reject(
                row, "day", f"{date_text(day)}には、契約 {held.contract.code} のこの品目は利用中ではありません。"
            )
        return first <= day <= last

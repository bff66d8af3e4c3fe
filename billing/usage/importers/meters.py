"""Imports meters (課金ID), and the readings (課金根拠データ) that are reported under them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

from django.db.models import Min

from billing.usage.models import Meter, Reading
from common.bulk import batches, insert_objects, update_objects
from common.dates import date_text, month_of
from common.japanese.datetimes import parse_date
from common.japanese.numbers import parse_measure
from common.japanese.text import parse_text
from contracts.catalog.services.store import load_tariff
from contracts.changes.marks import mark_contracts
from contracts.importers.base import CONTRACT_ID, assign, parse_catalog_code
from contracts.models import ContractItem
from tenants.audit.log import Change, record_all
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Importer, Row
from tenants.locking import LockArea
from tenants.permissions import Permission

_METER = Field("課金ID", "meter", parse_catalog_code, required=True, note="半角英数字60文字まで")
_MAX_READING = 10**10
_ReadingKey = tuple[int, date, str]
"""A reading's meter ID, day and reference."""


def _service_period(item: ContractItem) -> tuple[date, date]:
    """Returns the first and last day on which both the item and its contract are in service."""
    contract = item.contract
    first = max(item.start_date or date.min, contract.start_date or date.max)
    last = min(item.end_date or date.max, contract.end_date or date.max)
    return first, last


def _mark_moved_readings(meter: Meter, former_contract_id: int) -> None:
    """Marks both contracts for recomputing, since a meter's readings move with it."""
    first_day = meter.readings.aggregate(first=Min("day"))["first"]
    if first_day:
        since = month_of(first_day)
        mark_contracts({former_contract_id: since, meter.held.contract_id: since})


class MeterImporter(Importer):
    """Links outside systems' IDs to contracts' metered items. A known ID is moved to the new item."""

    kind = "meters"
    title = "課金ID"
    description = "外部システムのIDを、契約に付けた従量の品目に結び付けます。登録済みの課金IDは付け替えます。"
    permission = Permission.METER_ID_IMPORT
    locks = (LockArea.CONTRACTS,)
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
        contract_items = ContractItem.objects.select_related("contract", "item")
        candidates = defaultdict(list)
        for candidate in contract_items.filter(contract__code__in={row.values["contract"] for row in rows}):
            candidates[candidate.contract.code, candidate.item.code].append(candidate)
        meters = Meter.objects.filter(code__in=[row.values["meter"] for row in rows]).select_related("held__contract")
        stored = {meter.code: meter for meter in meters}

        new = []
        moved: list[tuple[Meter, int]] = []  # Each with the ID of its former contract.
        changes = []
        for row in rows:
            item = self._choose_item(row, candidates[row.values["contract"], row.values["item"]])
            if not item:
                continue
            code = row.values["meter"]
            meter = stored.get(code)
            if meter and meter.held_id == item.pk:
                self.report.unchanged += 1
                continue
            before = {"契約ID": meter.held.contract.code if meter else None}
            after = {"契約ID": item.contract.code, "品目ID": item.pk}
            changes.append(Change("課金IDの登録", f"課金ID {code}", before, after))
            if meter:
                moved.append((meter, meter.held.contract_id))
                meter.held = item
            else:
                new.append(Meter(code=code, held=item))

        insert_objects(new)
        update_objects([meter for meter, _ in moved])
        for meter, former_contract_id in moved:
            _mark_moved_readings(meter, former_contract_id)
        record_all(self.actor, changes)
        self.report.created += len(new)
        self.report.updated += len(moved)

    def _choose_item(self, row: Row, candidates: list[ContractItem]) -> ContractItem | None:
        """Returns the one contract item that the row names, or rejects the row."""
        code = row.values["item"]
        contract = row.values["contract"]
        start = row.values.get("start_date")
        if start:
            candidates = [item for item in candidates if (item.start_date or item.contract.start_date) == start]
        if code not in self._items or not self._items[code].metering:
            self.reject(row, "item", f"「{code}」は、料金表にある従量の品目ではありません。")
        elif not candidates:
            and_start = "と開始日" if start else ""
            self.reject(row, "contract", f"契約 {contract} に、この品目{and_start}はありません。")
        elif len(candidates) > 1:
            self.reject(row, "start_date", f"契約 {contract} には、この品目が複数あります。開始日で指定してください。")
        else:
            return candidates[0]
        return None


class ReadingImporter(Importer):
    """Imports meter readings. A row with the meter, day and reference of a stored reading replaces it."""

    kind = "meter_readings"
    title = "課金根拠データ"
    description = "課金IDごとの利用量か金額を取り込みます。課金ID・日付・整理番号が同じ行は書き換えます。"
    permission = Permission.USAGE_IMPORT
    locks = ()
    result_permission = Permission.USAGE_IMPORT_RESULT
    fields = [
        _METER,
        Field("日付", "day", parse_date, required=True, note="この日の利用月に請求します。"),
        Field("整理番号", "reference", parse_catalog_code, note="同じ日に複数の行があるときに付けます。"),
        Field(
            "数量",
            "quantity",
            partial(parse_measure, low=0, high=_MAX_READING, places=4),
            empty=None,
            note="料金表の単価で計算します。",
        ),
        Field(
            "金額",
            "yen",
            partial(parse_measure, low=-_MAX_READING, high=_MAX_READING, places=4),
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
        self.affected_contracts = self._from_months

    def _apply_batch(self, rows: Sequence[Row]) -> None:
        meter_codes = {row.values["meter"] for row in rows}
        meters = {
            meter.code: meter for meter in Meter.objects.filter(code__in=meter_codes).select_related("held__contract")
        }
        readings = Reading.objects.filter(
            meter__any=[meter.pk for meter in meters.values()], day__in={row.values["day"] for row in rows}
        )
        stored = {(reading.meter_id, reading.day, reading.reference): reading for reading in readings}

        to_save = []
        for row in rows:
            reading = self._apply_row(row, meters.get(row.values["meter"]), stored)
            if reading:
                to_save.append(reading)
        new = [reading for reading in to_save if not reading.pk]
        changed = [reading for reading in to_save if reading.pk]
        insert_objects(new)
        update_objects(changed)
        self.report.created += len(new)
        self.report.updated += len(changed)

    def _apply_row(self, row: Row, meter: Meter | None, stored: dict[_ReadingKey, Reading]) -> Reading | None:
        """Returns the reading to save, or None if the row is rejected or changes nothing."""
        values = row.values
        if not meter:
            self.reject(row, "meter", f"「{values['meter']}」は登録されていません。先に課金IDを取り込んでください。")
            return None
        quantity = values.get("quantity")
        yen = values.get("yen")
        if (quantity is None) == (yen is None):
            self.reject(row, "quantity", "数量と金額は、どちらか1つだけを入れてください。")
            return None
        day = values["day"]
        reference = values.get("reference", "")
        key = (meter.pk, day, reference)
        if not self._check_unique(row, key):
            return None

        reading = stored.get(key) or Reading(meter=meter, day=day, reference=reference)
        has_changed = assign(reading, {"quantity": quantity, "yen": yen, "note": values.get("note", reading.note)})
        if not has_changed:
            self.report.unchanged += 1
            return None
        if not reading.pk and not self._check_in_service(row, meter.held, day):
            return None
        contract_id = meter.held.contract_id
        self._from_months[contract_id] = min(month_of(day), self._from_months.get(contract_id, date.max))
        return reading

    def _check_unique(self, row: Row, key: _ReadingKey) -> bool:
        """Returns whether the row is the file's first with this key, and rejects it if not.

        Even an identical row is rejected, as either one use or two may be meant.
        """
        first_row, _ = self._seen.setdefault(key, (row.number, 0))
        if first_row == row.number:
            return True
        self.reject(
            row, "reference", f"{first_row}行目と、課金IDと日付が同じです。合計するか、整理番号で区別してください。"
        )
        return False

    def _check_in_service(self, row: Row, item: ContractItem, day: date) -> bool:
        """Returns whether the item is in service on the day, and rejects the row if not."""
        first, last = _service_period(item)
        if first <= day <= last:
            return True
        self.reject(row, "day", f"{date_text(day)}には、契約 {item.contract.code} のこの品目は利用中ではありません。")
        return False

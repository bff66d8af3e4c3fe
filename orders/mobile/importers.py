"""Imports the wholesaler's daily files: order results and data usage."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from itertools import chain

from common.bulk import batches, insert_objects, update_objects
from common.dates import month_of
from common.japanese.choices import choice_parser
from common.japanese.datetimes import parse_date
from common.japanese.identifiers import parse_code, parse_phone
from common.japanese.numbers import parse_measure
from common.japanese.text import parse_text
from contracts.catalog.services.store import load_tariff
from contracts.changes.marks import mark_contracts
from contracts.importers.base import assign
from contracts.validation.phone_numbers import Holding, holdings
from orders.mobile.fulfilment.state_machine import record_results
from orders.mobile.models import DataUse, MobileResult
from orders.mobile.order_fields import parse_iccid, parse_mnp_number
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Importer, Row
from tenants.locking import LockArea
from tenants.permissions import Permission

_THROTTLED = "制限中"
THROTTLING = ("通常", _THROTTLED)


class MobileResultImporter(Importer):
    """Imports the wholesaler's results, and applies them to their orders. A repeated row changes nothing."""

    kind = "mobile_results"
    title = "モバイルのオーダー結果"
    description = "卸元からの受付・発送・完了・エラーを、オーダーに反映します。同じ行は重複しません。"
    permission = Permission.LINE_EXCHANGE
    locks = (LockArea.CONTRACTS, LockArea.CONTRACT_IDS)
    result_permission = Permission.MOBILE_VIEW
    max_rows = 100_000
    fields = [
        Field("オーダー受付番号", "order_number", lambda text: parse_code(text).upper(), required=True),
        Field(
            "結果",
            "news",
            choice_parser(MobileResult.News.choices),
            required=True,
            note="、".join(map(str, MobileResult.News.labels)),
        ),
        Field("日付", "day", parse_date, required=True),
        Field("電話番号", "phone", parse_phone, note="新規の完了までに必要です。"),
        Field("SIM製造番号", "iccid", parse_iccid),
        Field("MNP予約番号", "mnp_number", parse_mnp_number, note="MNP 転出で発行されたもの"),
        Field("備考", "note", partial(parse_text, limit=300)),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        parsed = [(row, MobileResult(**row.values)) for row in rows]
        if self.report.errors:
            return
        new_results = record_results(self.actor, [result for _, result in parsed])
        self.report.created = len(new_results)
        self.report.unchanged = len(parsed) - len(new_results)
        for row, result in parsed:
            if not result.pk:  # A repeat, which was not stored.
                continue
            if not result.order:
                text = f"{result.order_number} のオーダーはありません。行は「オーダー結果」に残します。"
                self.warn(row, "order_number", text)
            elif result.order.problem:
                self.warn(row, "order_number", f"{result.order_number}: {result.order.problem}")


class DataUseImporter(Importer):
    """Imports each number's daily data usage. A later row replaces that of its number and day."""

    kind = "data_use"
    title = "モバイルのデータ通信量"
    description = "電話番号と日ごとの通信量と、速度制限の状態です。同じ番号と日の行は書き換えます。"
    permission = Permission.LINE_EXCHANGE
    locks = ()
    result_permission = Permission.MOBILE_VIEW
    fields = [
        Field("電話番号", "phone", parse_phone, required=True),
        Field("日付", "day", parse_date, required=True),
        Field("通信量MB", "megabytes", partial(parse_measure, low=0, high=10**8, places=3), required=True),
        Field(
            "制御状態",
            "throttling",
            choice_parser(zip(THROTTLING, THROTTLING, strict=True)),
            note="、".join(THROTTLING),
        ),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        self._from_months: dict[int, date] = {}
        for batch in batches(rows, ROWS_PER_BATCH):
            self._apply_batch(batch)
        self.affected_contracts = ()
        if load_tariff().prices_data_use:
            mark_contracts(self._from_months)
            self.affected_contracts = self._from_months.keys()

    def _apply_batch(self, rows: Sequence[Row]) -> None:
        holdings_by_number = holdings({row.values["phone"] for row in rows})
        contract_ids = {holding.contract_id for holding in chain.from_iterable(holdings_by_number.values())}
        earlier = DataUse.objects.filter(contract__any=contract_ids, day__in={row.values["day"] for row in rows})
        stored = {(usage.contract_id, usage.day): usage for usage in earlier}

        to_save = []
        for row in rows:
            values = row.values
            day = values["day"]
            contract_id = _contract_on(day, holdings_by_number.get(values["phone"], ()))
            if not contract_id:
                self.warn(row, "phone", "その日にこの番号を持つ契約がないため、読み飛ばします。")
                continue
            if self.is_repeat(row, (contract_id, day), "day"):
                continue
            usage = stored.get((contract_id, day)) or DataUse(contract_id=contract_id, day=day)
            is_throttled = values["throttling"] == _THROTTLED if "throttling" in values else usage.is_throttled
            if assign(usage, {"megabytes": values["megabytes"], "is_throttled": is_throttled}):
                to_save.append(usage)
                self._from_months[contract_id] = min(month_of(day), self._from_months.get(contract_id, date.max))
            else:
                self.report.unchanged += 1

        new = [usage for usage in to_save if not usage.pk]
        changed = [usage for usage in to_save if usage.pk]
        insert_objects(new)
        update_objects(changed)
        self.report.created += len(new)
        self.report.updated += len(changed)


def _contract_on(day: date, number_holdings: Sequence[Holding]) -> int | None:
    for first_day, last_day, contract_id in number_holdings:
        if first_day <= day <= last_day:
            return contract_id
    return None

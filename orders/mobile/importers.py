"""The wholesaler's daily files."""

from collections.abc import Iterator
from functools import partial

from common.bulk import batches, insert_objects, update_objects
from common.japanese.choices import choice_parser
from common.japanese.eras import parse_date
from common.japanese.identifiers import parse_code, parse_phone
from common.japanese.numbers import parse_measure
from common.japanese.text import parse_text
from contracts.importers.base import assign
from contracts.validation.phone_numbers import holdings
from orders.mobile.fulfilment.state_machine import ResultType, record_results
from orders.mobile.models import DataUse, MobileResult
from orders.mobile.order_fields import parse_iccid, parse_mnp_number
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Importer, Row
from tenants.permissions import Permission

THROTTLING = ("通常", "制限中")


class MobileResultImporter(Importer):
    kind = "mobile_results"
    title = "モバイルのオーダー結果"
    description = "卸元からの受付・発送・完了・エラーを、オーダーに反映します。同じ行は重複しません。"
    permission = Permission.LINE_EXCHANGE
    result_permission = Permission.MOBILE_VIEW
    max_rows = 100_000
    fields = [
        Field("オーダー受付番号", "order_number", lambda text: parse_code(text).upper(), required=True),
        Field(
            "結果",
            "news",
            choice_parser(ResultType.choices),
            required=True,
            note="、".join(map(str, ResultType.labels)),
        ),
        Field("日付", "day", parse_date, required=True),
        Field("電話番号", "phone", parse_phone, note="新規の完了までに必要です。"),
        Field("SIM製造番号", "iccid", parse_iccid),
        Field("MNP予約番号", "mnp_number", parse_mnp_number, note="MNP 転出で発行されたもの"),
        Field("備考", "note", partial(parse_text, limit=300)),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        told = [(row, MobileResult(**row.values)) for row in rows]
        if self.report.errors:
            return
        self.report.created = len(record_results(self.actor, [result for _, result in told]))
        self.report.unchanged = len(told) - self.report.created
        for row, result in (pair for pair in told if pair[1].pk):
            if not result.order:
                self.warn(
                    row,
                    "order_number",
                    f"{result.order_number} のオーダーはありません。行は「オーダー結果」に残します。",
                )
            elif result.order.problem:
                self.warn(row, "order_number", f"{result.order_number}: {result.order.problem}")


class DataUseImporter(Importer):
    kind = "data_use"
    title = "モバイルのデータ通信量"
    description = "電話番号と日ごとの通信量と、速度制限の状態です。同じ番号と日の行は書き換えます。"
    permission = Permission.LINE_EXCHANGE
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
        for batch in batches(rows, ROWS_PER_BATCH):
            held = holdings({row.values["phone"] for row in batch})
            touched = []
            contracts = {holding.contract_id for theirs in held.values() for holding in theirs}
            earlier = DataUse.objects.filter(contract__any=contracts, day__in={row.values["day"] for row in batch})
            stored = {(use.contract_id, use.day): use for use in earlier}
            for row in batch:
                values = row.values
                day = row.values["day"]
                contract = next(
                    (key for first, last, key in held.get(values["phone"], ()) if first <= day <= last), None
                )
                if not contract:
                    self.warn(row, "phone", "その日にこの番号を持つ契約がないため、読み飛ばします。")
                elif not self.is_repeat(row, (contract, day), "day"):
                    use = stored.get((contract, day)) or DataUse(contract_id=contract, day=day)
                    is_throttled = values["throttling"] == THROTTLING[1] if "throttling" in values else use.is_throttled
                    if assign(use, {"megabytes": values["megabytes"], "is_throttled": is_throttled}):
                        touched.append(use)
                    else:
                        self.report.unchanged += 1
            new = [use for use in touched if not use.pk]
            changed = [use for use in touched if use.pk]
            insert_objects(new)
            update_objects(changed)
            self.report.created, self.report.updated = (
                self.report.created + len(new),
                self.report.updated + len(changed),
            )

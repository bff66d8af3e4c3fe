from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from common.bulk import batches, insert_objects, update_objects
from common.dates import date_text
from common.japanese.choices import choice_parser
from common.japanese.eras import parse_date
from common.japanese.identifiers import parse_code, parse_phones
from common.japanese.text import parse_text
from contracts.custom_fields import REMARKS, remarks_in
from contracts.importers.base import CONTRACT_ID, ContractsImporter, assign, parse_catalog_code
from contracts.models import END_REASONS, Contract, ContractNumber
from contracts.services.channels import ChannelResolver
from contracts.timeline import EndReason
from contracts.validation.contract import Violation
from customers.models import Customer
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Row

_AS_GIVEN = {"start_date", "end_date", "line_id", "site", "memo", "applied_date"}


_reason = choice_parser((reason or "cancel", label) for reason, label in END_REASONS.items())


def _end_reason(text: str) -> str:
    reason = _reason(text)
    return "" if reason == "cancel" else reason


class ContractImporter(ContractsImporter):
    kind = "contracts"
    title = "契約"
    description = "利用中の契約を、オーダーを出さずに移行します。登録済みの契約IDは、過去にさかのぼって書き換えます。"
    fields = [
        CONTRACT_ID,
        Field("顧客ID", "customer", parse_code, required=True, note="契約開始時の契約者"),
        Field("プランコード", "plan", parse_catalog_code, required=True, note="契約開始時のプラン"),
        Field("開始日", "start_date", parse_date, required=True),
        Field("終了日", "end_date", parse_date, empty=None),
        Field("申込日", "applied_date", parse_date, empty=None, note="キャンペーンの判定に使います。空欄は開始日"),
        Field("終了の理由", "end_reason", _end_reason, note="解約(空欄)、転用、事業者変更、初期契約解除"),
        Field("利用する光回線", "line", parse_code, note="クラウドPBXなどが載る光回線の契約ID"),
        Field("回線ID", "line_id", parse_code),
        Field("サービス電話番号", "numbers", parse_phones, empty=(), note="複数あれば空白で区切ります。"),
        Field("販売チャネル", "channel", partial(parse_text, limit=100), note="未登録の名前は新しく登録します。"),
        Field("拠点名", "site", partial(parse_text, limit=100)),
        Field("契約メモ", "memo", partial(parse_text, limit=2000, multiline=True)),
        *(Field(label, name, partial(parse_text, limit=limit)) for name, (label, limit) in REMARKS.items()),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        self._row_of: dict[int, int] = {}
        self._channels = ChannelResolver(self)
        self._lines: list[tuple[Row, bool]] = []
        super().apply(rows)

    def finish(self) -> None:
        """A line may stand later in the file than what runs on it."""
        for rows in batches(self._lines, ROWS_PER_BATCH):
            codes = {code for row, _ in rows for code in (row.values["contract"], row.values["line"])}
            known = {contract.code: contract for contract in Contract.objects.filter(code__in=codes)}
            for row, was_counted in rows:
                contract = known[row.values["contract"]]
                line = known.get(row.values["line"])
                if row.values["line"] and not line:
                    self.reject(row, "line", f"契約 {row.values['line']} はありません。")
                elif contract.line_contract_id != (line and line.pk):
                    self.rewrite.watch([contract.pk])
                    Contract.objects.filter(pk=contract.pk).update(line_contract=line)
                    self._row_of[contract.pk] = row.number
                    self.report.updated += not was_counted
                    self.report.unchanged -= not was_counted

    def warn_of_rules(self, broken: Mapping[int, list[str]]) -> None:
        """A new contract's items are still to come, so it is too early to name each rule."""
        self.row_of_contract = self._row_of
        super().warn_of_rules({key: messages for key, messages in broken.items() if self.rewrite.before[key]})
        count = sum(self.rewrite.before[key] is None for key in broken)
        if count:
            self.report.warn(
                None, "", f"新しい契約 {count:,} 件は、料金表のルールが求める品目や光回線がまだありません。"
            )

    def apply_batch(self, rows: Sequence[Row]) -> None:
        rows = [row for row in rows if not self.is_repeat(row, row.values["contract"], "contract")]
        wanted = Customer.objects.filter(code__in={row.values["customer"] for row in rows})
        customers = dict(wanted.values_list("code", "pk"))
        stored = self.stored_contracts(rows)
        held: dict[int, list[ContractNumber]] = defaultdict(list)
        for number in ContractNumber.objects.filter(contract__any=[contract.pk for contract in stored.values()]):
            held[number.contract_id].append(number)

        touched: list[tuple[Row, Contract]] = []
        for row in rows:
            contract = stored.get(row.values["contract"]) or Contract(code=row.values["contract"])
            values = self._values(row, contract, customers)
            if values is None:
                continue
            current = {number.number for number in held[contract.pk] if number.end_date is None}
            is_changed = assign(contract, values) or set(row.values.get("numbers", current)) != current
            if row.values.get("line") or ("line" in row.values and contract.line_contract_id):
                self._lines.append((row, is_changed))
            if is_changed:
                contract.index_for_search()
                touched.append((row, contract))
            else:
                self.report.unchanged += 1

        new = [contract for _, contract in touched if contract.pk is None]
        changed = [contract for _, contract in touched if contract.pk is not None]
        self.rewrite.watch([contract.pk for contract in changed])
        self.store(new, changed)
        self.rewrite.added([contract.pk for contract in new])
        self._row_of |= {contract.pk: row.number for row, contract in touched}
        _set_numbers({found.pk: row.values["numbers"] for row, found in touched if "numbers" in row.values}, held)

    def _values(self, row: Row, contract: Contract, customers: dict[str, int]) -> dict[str, Any] | None:
        customer = self.look_up(row, "customer", customers, "登録されていません。先に顧客を取り込んでください。")
        plan = self.plan_of(row)
        start = row.values["start_date"]
        end = row.values.get("end_date", contract.end_date)
        if contract.pk and contract.start_date is None:
            self.reject(row, "start_date", "オーダーが完了していない契約です。開始日は、開通の通知で決まります。")
        elif end and end < start:
            self.reject(row, "end_date", f"終了日({date_text(end)})が開始日({date_text(start)})より前です。")
        elif customer and plan:
            values = {name: row.values[name] for name in row.values.keys() & _AS_GIVEN}
            values["end_reason"] = row.values.get("end_reason", contract.end_reason) if end else ""
            if contract.end_reason == EndReason.WITH_LINE and end == contract.end_date:
                values["end_reason"] = contract.end_reason
            elif values["end_reason"] == EndReason.WITH_LINE:  # Worked out again from the line.
                values["end_reason"] = ""
            values["remarks"] = remarks_in(contract.remarks | row.values)
            if "channel" in row.values:
                values["channel_id"] = self._channels.id_of(row)
            return values | {"first_customer_id": customer, "first_plan_id": plan}
        return None

    def blame(self, breach: Violation) -> tuple[int, str]:
        return self._row_of.get(breach.contract_id, 0), breach.field


def _set_numbers(wanted: dict[int, tuple[str, ...]], held: dict[int, list[ContractNumber]]) -> None:
    """The file lists the numbers that have no end of their own. Those that staff have ended stay as history."""
    new = []
    reopened = []
    gone = []
    for contract, numbers in wanted.items():
        latest = {row.number: row for row in sorted(held[contract], key=lambda row: row.end_date or date.max)}
        gone += [row.pk for row in held[contract] if row.end_date is None and row.number not in numbers]
        for number in numbers:
            if number not in latest:
                new.append(ContractNumber(contract_id=contract, number=number))
            elif assign(latest[number], {"end_date": None}):
                reopened.append(latest[number])
    ContractNumber.objects.filter(id__any=gone).delete()
    update_objects(reopened)
    insert_objects(new)

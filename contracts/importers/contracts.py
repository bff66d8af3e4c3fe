"""Imports contracts, with their phone numbers and the fibre lines that they run on."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from common.bulk import batches, insert_objects, update_objects
from common.dates import date_text
from common.japanese.choices import choice_parser
from common.japanese.datetimes import parse_date
from common.japanese.identifiers import parse_code, parse_phones
from common.japanese.text import parse_text
from contracts.custom_fields import REMARKS, remarks_in
from contracts.importers.base import CONTRACT_ID, BaseContractImporter, assign, parse_catalog_code
from contracts.importers.channels import ChannelResolver
from contracts.models import END_REASONS, Contract, ContractNumber
from contracts.timeline import EndReason
from contracts.validation.contract import Violation
from customers.models import Customer
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Row

_COPIED_FIELDS = {"start_date", "end_date", "line_id", "site", "memo", "applied_date"}


_parse_reason_choice = choice_parser((reason or "cancel", label) for reason, label in END_REASONS.items())


def _parse_end_reason(text: str) -> str:
    """Parses an end reason. An ordinary cancellation is stored as "", so its choice is named "cancel" meanwhile."""
    reason = _parse_reason_choice(text)
    return "" if reason == "cancel" else reason


class ContractImporter(BaseContractImporter):
    """Creates contracts, and overwrites existing ones back to their start."""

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
        Field("終了の理由", "end_reason", _parse_end_reason, note="解約(空欄)、転用、事業者変更、初期契約解除"),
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
        # The rows that set or clear a line, each with whether the report already counts it as created or updated.
        self._line_rows: list[tuple[Row, bool]] = []
        super().apply(rows)

    def finish(self) -> None:
        """Links contracts to their fibre lines. It comes last, because a line may be further down the file."""
        for rows in batches(self._line_rows, ROWS_PER_BATCH):
            codes = {row.values["contract"] for row, _ in rows} | {row.values["line"] for row, _ in rows}
            contracts = {contract.code: contract for contract in Contract.objects.filter(code__in=codes)}
            for row, was_counted in rows:
                contract = contracts[row.values["contract"]]
                line = contracts.get(row.values["line"])
                if row.values["line"] and not line:
                    self.reject(row, "line", f"契約 {row.values['line']} はありません。")
                elif contract.line_contract_id != (line.pk if line else None):
                    self.change_set.watch([contract.pk])
                    Contract.objects.filter(pk=contract.pk).update(line_contract=line)
                    self._row_of[contract.pk] = row.number
                    if not was_counted:
                        self.report.updated += 1
                        self.report.unchanged -= 1

    def warn_of_rules(self, broken: Mapping[int, list[str]]) -> None:
        """Warns of each existing contract, but only counts the new ones, whose items are still to be imported."""
        self.row_of_contract = self._row_of
        before = self.change_set.before
        existing = {contract_id: messages for contract_id, messages in broken.items() if before[contract_id]}
        super().warn_of_rules(existing)
        new_count = len(broken) - len(existing)
        if new_count:
            message = f"新しい契約 {new_count:,} 件は、料金表のルールが求める品目や光回線がまだありません。"
            self.report.warn(None, "", message)

    def apply_batch(self, rows: Sequence[Row]) -> None:
        rows = [row for row in rows if not self.is_repeat(row, row.values["contract"], "contract")]
        named_customers = Customer.objects.filter(code__in={row.values["customer"] for row in rows})
        customers = dict(named_customers.values_list("code", "pk"))
        stored = self.stored_contracts(rows)
        stored_numbers: dict[int, list[ContractNumber]] = defaultdict(list)
        for number in ContractNumber.objects.filter(contract__any=[contract.pk for contract in stored.values()]):
            stored_numbers[number.contract_id].append(number)

        touched: list[tuple[Row, Contract]] = []
        for row in rows:
            contract = stored.get(row.values["contract"]) or Contract(code=row.values["contract"])
            values = self._field_values(row, contract, customers)
            if values is None:
                continue
            open_numbers = {number.number for number in stored_numbers[contract.pk] if number.end_date is None}
            fields_changed = assign(contract, values)
            numbers_changed = "numbers" in row.values and set(row.values["numbers"]) != open_numbers
            is_changed = fields_changed or numbers_changed
            if row.values.get("line") or ("line" in row.values and contract.line_contract_id):
                self._line_rows.append((row, is_changed))
            if is_changed:
                contract.index_for_search()
                touched.append((row, contract))
            else:
                self.report.unchanged += 1

        new = [contract for _, contract in touched if contract.pk is None]
        changed = [contract for _, contract in touched if contract.pk is not None]
        self.change_set.watch([contract.pk for contract in changed])
        self.store(new, changed)
        self.change_set.added([contract.pk for contract in new])
        self._row_of |= {contract.pk: row.number for row, contract in touched}
        listed_numbers = {contract.pk: row.values["numbers"] for row, contract in touched if "numbers" in row.values}
        _set_numbers(listed_numbers, stored_numbers)

    def _field_values(self, row: Row, contract: Contract, customers: dict[str, int]) -> dict[str, Any] | None:
        """Returns the field values that the row gives the contract, or None after rejecting the row."""
        customer_id = self.look_up(row, "customer", customers, "登録されていません。先に顧客を取り込んでください。")
        plan_id = self.plan_of(row)
        start = row.values["start_date"]
        end = row.values.get("end_date", contract.end_date)
        if contract.pk and contract.start_date is None:
            self.reject(row, "start_date", "オーダーが完了していない契約です。開始日は、開通の通知で決まります。")
            return None
        if end and end < start:
            self.reject(row, "end_date", f"終了日({date_text(end)})が開始日({date_text(start)})より前です。")
            return None
        if not (customer_id and plan_id):
            return None

        values = {name: row.values[name] for name in row.values.keys() & _COPIED_FIELDS}
        values["end_reason"] = row.values.get("end_reason", contract.end_reason) if end else ""
        if contract.end_reason == EndReason.WITH_LINE and end == contract.end_date:
            values["end_reason"] = contract.end_reason
        elif values["end_reason"] == EndReason.WITH_LINE:
            values["end_reason"] = ""  # A file cannot set this reason: validation derives it from the line.
        values["remarks"] = remarks_in(contract.remarks | row.values)
        if "channel" in row.values:
            values["channel_id"] = self._channels.id_of(row)
        return values | {"first_customer_id": customer_id, "first_plan_id": plan_id}

    def locate(self, violation: Violation) -> tuple[int, str]:
        return self._row_of.get(violation.contract_id, 0), violation.field


def _set_numbers(listed: dict[int, tuple[str, ...]], stored: dict[int, list[ContractNumber]]) -> None:
    """Makes each contract's open-ended phone numbers those that the file lists.

    A number that staff have ended stays as history, or is reopened if the file lists it.
    """
    new = []
    reopened = []
    removed_ids = []
    for contract_id, numbers in listed.items():
        rows = stored[contract_id]
        latest = {row.number: row for row in sorted(rows, key=lambda row: row.end_date or date.max)}
        removed_ids += [row.pk for row in rows if row.end_date is None and row.number not in numbers]
        for number in numbers:
            if number not in latest:
                new.append(ContractNumber(contract_id=contract_id, number=number))
            elif assign(latest[number], {"end_date": None}):
                reopened.append(latest[number])
    ContractNumber.objects.filter(id__any=removed_ids).delete()
    update_objects(reopened)
    insert_objects(new)

"""Imports contracts, with their phone numbers and the fibre lines that they run on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from common.bulk import batches, build_like, insert_objects, update_objects
from common.dates import date_text
from common.db.staging import is_staging
from common.japanese.choices import choice_parser
from common.japanese.datetimes import parse_date
from common.japanese.identifiers import parse_code, parse_phones
from common.japanese.text import parse_text
from contracts.catalog.services.store import load_tariff
from contracts.custom_fields import REMARKS, remarks_in
from contracts.forms.sales import parse_campaign_code
from contracts.importers.base import CONTRACT_ID, assign, parse_catalog_code, read_contracts
from contracts.importers.channels import ChannelResolver
from contracts.importers.staged import StagedContractImporter
from contracts.models import END_REASONS, Contract, ContractNumber
from contracts.timeline import EndReason, HeldNumber, Timeline
from contracts.validation.contract import Violation
from contracts.validation.phone_numbers import clip_numbers_to_contracts, numbers_held_twice
from contracts.validation.sales import canonical_code
from customers.models import Customer
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Row
from tenants.locking import Lock, LockArea

_COPIED_FIELDS = {"start_date", "end_date", "line_id", "site", "memo", "applied_date"}
_LINKS = {"line": "line_contract_id", "referrer": "referrer_id"}
"""The fields that name another contract, with the column that each sets."""


_parse_reason_choice = choice_parser((reason or "cancel", label) for reason, label in END_REASONS.items())


def _parse_end_reason(text: str) -> str:
    """Parses an end reason. An ordinary cancellation is stored as "", so its choice is named "cancel" meanwhile."""
    reason = _parse_reason_choice(text)
    return "" if reason == "cancel" else reason


class ContractImporter(StagedContractImporter):
    """Creates contracts, and overwrites existing ones back to their start.

    New contracts are staged, unless they name another contract or a campaign code. A change to an existing one can
    reach others, so it is deferred.
    """

    kind = "contracts"
    title = "契約"
    description = "利用中の契約を、オーダーを出さずに移行します。登録済みの契約IDは、過去にさかのぼって書き換えます。"
    counted_model = Contract
    previewed_field = "channel"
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
        Field("キャンペーンコード", "campaign_code", parse_campaign_code, note="料金表にあるコード"),
        Field("紹介者の契約ID", "referrer", parse_code, note="この契約を紹介した、ほかのお客さまの契約"),
    ]

    def preview(self, rows: Sequence[Row]) -> None:
        channels = ChannelResolver(self)
        for row in rows:
            channels.id_of(row)
        self.shared = channels.names

    def apply(self, rows: Iterator[Row]) -> None:
        self._channels = ChannelResolver(self, self.shared)
        self._tariff = load_tariff()
        self._staged: list[tuple[Row, Contract]] = []
        # The rows that set or clear a link, each with whether the report already counts it as created or updated.
        self._link_rows: list[tuple[Row, bool]] = []
        super().apply(rows)

    def staged_timelines(self) -> Iterable[Timeline]:
        for row, contract in self._staged:
            yield Timeline(
                id=contract.pk,
                code=contract.code,
                first_customer=contract.first_customer_id,
                first_plan=row.values["plan"],
                start=contract.start_date,
                end=contract.end_date,
                line_id=contract.line_id,
                channel=self._channels.names.get(contract.channel_id or 0, ""),
                site=contract.site,
                memo=contract.memo,
                remarks=contract.remarks,
                applied=contract.applied_date,
                end_reason=contract.end_reason,
                numbers=[HeldNumber(number) for number in row.values.get("numbers", ())],
            )

    def must_store_to_check(self) -> bool:
        return bool(self.changes.with_numbers) or super().must_store_to_check()

    def locks_to_store(self) -> Iterable[Lock]:
        return [LockArea.CONTRACTS.of(), LockArea.CONTRACT_IDS]

    def finish_file(self, *, is_stored: bool) -> None:
        with_numbers = self.changes.with_numbers
        if with_numbers:
            clip_numbers_to_contracts(with_numbers)
            self.row_of_contract = self.changes.rows
            self.reject_violations(numbers_held_twice(with_numbers))
        super().finish_file(is_stored=is_stored)

    def finish(self) -> None:
        """Links contracts to their lines and referrers. It comes last, because those may be further down the file."""
        for rows in batches(self._link_rows, ROWS_PER_BATCH):
            contracts = read_contracts({row.values.get(name, "") for row, _ in rows for name in ("contract", *_LINKS)})
            for row, was_counted in rows:
                contract = contracts[row.values["contract"]]
                links = {
                    column: self._linked_id(row, name, contracts)
                    for name, column in _LINKS.items()
                    if name in row.values
                }
                if any(getattr(contract, column) != linked_id for column, linked_id in links.items()):
                    self.change_set.watch([contract.pk])
                    Contract.objects.filter(pk=contract.pk).update(**links)
                    self.row_of_contract[contract.pk] = row.number
                    if not was_counted:
                        self.report.updated += 1
                        self.report.unchanged -= 1

    def _linked_id(self, row: Row, name: str, contracts: Mapping[str, Contract]) -> int | None:
        code = row.values[name]
        if code and code not in contracts:
            self.reject(row, name, f"契約 {code} はありません。")
        return contracts[code].pk if code in contracts else None

    def warn_of_rules(self, broken: Mapping[int, list[str]]) -> None:
        """Warns of each existing contract, but only counts the new ones, whose items are still to be imported."""
        existing = {pk: messages for pk, messages in broken.items() if pk not in self.changes.new_ids}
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

        blank = Contract()
        touched: list[tuple[Row, Contract]] = []
        for row in rows:
            contract = stored.get(row.values["contract"]) or build_like(blank, code=row.values["contract"], remarks={})
            values = self._field_values(row, contract, customers)
            if values is None:
                continue
            open_numbers = {number.number for number in stored_numbers[contract.pk] if number.end_date is None}
            fields_changed = assign(contract, values)
            numbers_changed = "numbers" in row.values and set(row.values["numbers"]) != open_numbers
            is_changed = fields_changed or numbers_changed
            has_link = any(
                name in row.values and (row.values[name] or getattr(contract, column))
                for name, column in _LINKS.items()
            )
            if is_staging() and (has_link or (is_changed and (contract.pk or contract.campaign_code))):
                self.deferred.append(row)
                continue
            if has_link:
                self._link_rows.append((row, is_changed))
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
        self.row_of_contract |= {contract.pk: row.number for row, contract in touched}
        listed_numbers = {contract.pk: row.values["numbers"] for row, contract in touched if "numbers" in row.values}
        _set_numbers(listed_numbers, stored_numbers)
        if is_staging():
            self._staged += touched
            self.changes.with_numbers |= {pk for pk, numbers in listed_numbers.items() if numbers}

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
        if "campaign_code" in row.values:
            values["campaign_code"] = canonical_code(self._tariff, row.values["plan"], row.values["campaign_code"])
        return values | {"first_customer_id": customer_id, "first_plan_id": plan_id}

    def locate(self, violation: Violation) -> tuple[int, str]:
        return self.row_of_contract.get(violation.contract_id, 0), violation.field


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
    if removed_ids:
        ContractNumber.objects.filter(id__any=removed_ids).delete()
    update_objects(reopened)
    insert_objects(new)

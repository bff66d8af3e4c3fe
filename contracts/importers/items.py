"""Imports the options and own products on contracts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

from common.bulk import build_like
from common.dates import date_text
from common.db.staging import is_staging
from common.japanese.datetimes import parse_date
from common.japanese.numbers import parse_integer, parse_yen
from contracts.catalog.models import Item
from contracts.importers.base import CONTRACT_ID, assign, parse_catalog_code
from contracts.importers.staged import StagedContractImporter
from contracts.models import Contract, ContractItem
from contracts.services.items import MAX_QUANTITY
from contracts.timeline import ItemTimeline, Terms, Timeline
from contracts.validation.contract import Violation
from tenants.imports.declaration import Field, Row
from tenants.locking import Lock, LockArea

_COPIED_FIELDS = {"quantity", "end_date", "special_price", "returned_date"}


class ItemImporter(StagedContractImporter):
    """Creates items, and overwrites those with the same contract, item code and start date."""

    kind = "contract_items"
    title = "契約品目"
    description = (
        "契約のオプションと自社商品を移行します。契約ID・品目コード・開始日が同じ行は、過去にさかのぼって書き換えます。"
    )
    counted_model = ContractItem
    fields = [
        CONTRACT_ID,
        Field("品目コード", "item", parse_catalog_code, required=True),
        Field("数量", "quantity", partial(parse_integer, low=1, high=MAX_QUANTITY), empty=1, note="空欄は 1"),
        Field("開始日", "start_date", parse_date, empty=None, note="空欄は契約の開始日"),
        Field("終了日", "end_date", parse_date, empty=None, note="空欄は契約の終了まで"),
        Field("特価", "special_price", parse_yen, empty=None, note="料金表の単価に代わる金額"),
        Field("返却日", "returned_date", parse_date, empty=None, note="未返却の料金がある機器が戻った日"),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        self._row_of: dict[int | None, int] = {}
        self._item_ids = dict(Item.objects.values_list("code", "pk"))
        self._touched: list[tuple[Row, ContractItem]] = []
        super().apply(rows)

    def staged_timelines(self) -> Iterable[Timeline]:
        items_by_contract: dict[int, dict[int, ItemTimeline]] = {}
        for row, item in self._touched:
            if item.contract_id not in items_by_contract:
                items_by_contract[item.contract_id] = {each.id: each for each in self._before(item.contract_id).items}
            items = items_by_contract[item.contract_id]
            changes = items[item.pk].changes if item.pk in items else []
            terms = Terms(item.quantity, item.special_price)
            items[item.pk] = ItemTimeline(
                item.pk, row.values["item"], item.start_date, item.end_date, terms, changes, item.returned_date
            )
        for contract_id, items in items_by_contract.items():
            yield replace(self._before(contract_id), items=list(items.values()))

    def _before(self, contract_id: int) -> Timeline:
        before = self.change_set.before[contract_id]
        assert before
        return before

    def locks_to_store(self) -> list[Lock]:
        return [LockArea.CONTRACTS.of(*self.changes.rows)]

    def stored_contracts(self, rows: Sequence[Row]) -> dict[str, Contract]:
        """Returns the rows' contracts. To stage items, it reads only their dates, which is several times faster."""
        if not is_staging():
            return super().stored_contracts(rows)
        named = Contract.objects.filter(code__in={row.values["contract"] for row in rows})
        blank = Contract()
        return {
            code: build_like(blank, id=pk, code=code, start_date=start, end_date=end)
            for pk, code, start, end in named.values_list("pk", "code", "start_date", "end_date")
        }

    def apply_batch(self, rows: Sequence[Row]) -> None:
        contracts = self.stored_contracts(rows)
        contract_starts = {contract.pk: contract.start_date for contract in contracts.values()}
        stored = {
            (item.contract_id, item.item_id, item.start_date or contract_starts[item.contract_id]): item
            for item in ContractItem.objects.filter(contract__any=contract_starts)
        }
        blank = ContractItem()
        touched: list[tuple[Row, ContractItem]] = []
        for row in rows:
            contract = self.contract_of(row, contracts)
            item_id = self.look_up(row, "item", self._item_ids, "料金表にない品目です。")
            if not (contract and item_id):
                continue
            start = row.values.get("start_date")
            key = (contract.pk, item_id, start or contract.start_date)
            if self.is_repeat(row, key, "item"):
                continue
            item = stored.get(key) or build_like(blank, contract_id=contract.pk, item_id=item_id, start_date=start)
            is_changed = assign(item, {name: row.values[name] for name in row.values.keys() & _COPIED_FIELDS})
            if item.pk and not is_changed:
                self.report.unchanged += 1
            elif self._check_dates(row, contract, item):
                touched.append((row, item))

        self.change_set.watch({item.contract_id for _, item in touched})
        new = [item for _, item in touched if not item.pk]
        changed = [item for _, item in touched if item.pk]
        self.store(new, changed)
        self._row_of |= {item.pk: row.number for row, item in touched}
        self._touched += touched

    def _check_dates(self, row: Row, contract: Contract, item: ContractItem) -> bool:
        """Returns False after rejecting an item that ends before it starts. A start outside the contract only warns."""
        start = item.start_date or contract.start_date or date.min
        if item.end_date and item.end_date < start:
            self.reject(row, "end_date", f"終了日({date_text(item.end_date)})が開始日({date_text(start)})より前です。")
            return False
        if contract.start_date and start < contract.start_date:
            self.warn(row, "start_date", f"契約の開始日({date_text(contract.start_date)})から課金します。")
        if contract.end_date and start > contract.end_date:
            self.warn(row, "start_date", f"契約の終了日({date_text(contract.end_date)})より後のため、課金しません。")
        return True

    def locate(self, violation: Violation) -> tuple[int, str]:
        return self._row_of.get(violation.item_id, 0), "item"

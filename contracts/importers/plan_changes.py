"""Imports past and scheduled plan changes."""

from collections.abc import Iterator, Sequence
from datetime import date

from common.dates import date_text
from common.japanese.datetimes import parse_date
from contracts.importers.base import CONTRACT_ID, BaseContractImporter, assign, parse_catalog_code
from contracts.models import PlanChange
from contracts.validation.contract import Violation
from tenants.imports.declaration import Field, Row


class PlanChangeImporter(BaseContractImporter):
    """Creates plan changes, and overwrites those with the same contract and date."""

    kind = "plan_changes"
    title = "プラン変更"
    description = "プラン変更の履歴と予定を移行します。契約IDと変更日が同じ行は書き換えます。"
    fields = [
        CONTRACT_ID,
        Field("変更日", "change_date", parse_date, required=True),
        Field("プランコード", "plan", parse_catalog_code, required=True, note="変更後のプラン"),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        self._row_of: dict[tuple[int, date | None], int] = {}
        super().apply(rows)

    def apply_batch(self, rows: Sequence[Row]) -> None:
        contracts = self.stored_contracts(rows)
        existing = PlanChange.objects.filter(contract__any=[contract.pk for contract in contracts.values()])
        stored = {(change.contract_id, change.change_date): change for change in existing}
        touched = []
        for row in rows:
            contract = self.contract_of(row, contracts)
            plan = self.plan_of(row)
            day = row.values["change_date"]
            if not (contract and plan):
                continue
            key = (contract.pk, day)
            if self.is_repeat(row, key, "change_date"):
                continue
            change = stored.get(key) or PlanChange(contract_id=contract.pk, change_date=day)
            is_changed = assign(change, {"plan_id": plan})
            if not is_changed:
                self.report.unchanged += 1
                continue
            touched.append(change)
            self._row_of[key] = row.number
            if contract.start_date and day < contract.start_date:
                self.warn(row, "change_date", f"契約の開始日({date_text(contract.start_date)})より前です。")
            if contract.end_date and day > contract.end_date:
                self.warn(
                    row, "change_date", f"契約の終了日({date_text(contract.end_date)})より後のため、適用しません。"
                )
        self.change_set.watch({change.contract_id for change in touched})
        new = [change for change in touched if not change.pk]
        changed = [change for change in touched if change.pk]
        self.store(new, changed)

    def locate(self, violation: Violation) -> tuple[int, str]:
        return self._row_of.get((violation.contract_id, violation.change_date), 0), "plan"

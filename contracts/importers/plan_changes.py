from collections.abc import Iterator, Sequence
from datetime import date

from common.dates import date_text
from common.japanese.eras import parse_date
from contracts.importers.base import CONTRACT_ID, ContractsImporter, assign, parse_catalog_code
from contracts.models import PlanChange
from contracts.validation.contract import Violation
from tenants.imports.declaration import Field, Row


class PlanChangeImporter(ContractsImporter):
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
        earlier = PlanChange.objects.filter(contract__any=[contract.pk for contract in contracts.values()])
        stored = {(change.contract_id, change.change_date): change for change in earlier}
        touched = []
        for row in rows:
            contract = self.contract_of(row, contracts)
            plan = self.plan_of(row)
            day = row.values["change_date"]
            if not (contract and plan) or self.is_repeat(row, key := (contract.pk, day), "change_date"):
                continue
            change = stored.get(key) or PlanChange(contract_id=contract.pk, change_date=day)
            if not assign(change, {"plan_id": plan}):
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
        self.rewrite.watch({change.contract_id for change in touched})
        self.store([change for change in touched if not change.pk], [change for change in touched if change.pk])

    def blame(self, breach: Violation) -> tuple[int, str]:
        return self._row_of.get((breach.contract_id, breach.change_date), 0), "plan"

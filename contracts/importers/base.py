from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from django.db import models

from common.bulk import batches, insert_objects, update_objects
from common.japanese.identifiers import parse_code
from contracts.catalog.models import Plan
from contracts.changes.change_set import ContractChangeSet
from contracts.models import Contract
from contracts.validation.contract import Violation
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Importer, Row
from tenants.permissions import Permission

T = TypeVar("T")
CONTRACT_ID = Field("契約ID", "contract", parse_code, required=True)


def parse_catalog_code(text: str) -> str:
    return parse_code(text, limit=60)


def assign(instance: models.Model, values: Mapping[str, Any]) -> bool:
    """Whether anything changed."""
    changed = {name: value for name, value in values.items() if getattr(instance, name) != value}
    for name, value in changed.items():
        setattr(instance, name, value)
    return bool(changed)


class ContractsImporter(Importer):
    """Brings in what already runs elsewhere. The rules are checked once, on the state that the whole file leads to."""

    permission = Permission.CONTRACT_IMPORT
    result_permission = Permission.CONTRACT_IMPORT_RESULT
    warns_of_rules = True

    def apply(self, rows: Iterator[Row]) -> None:
        self.row_of_contract: dict[int, int] = {}
        self.rewrite = ContractChangeSet(self.actor, f"{self.title}の一括登録")
        self.plans = self.plan_ids()
        for batch in batches(rows, ROWS_PER_BATCH):
            self.apply_batch(batch)
        self.finish()
        for breach in self.rewrite.validate_and_record():
            number, name = self.blame(breach)
            self.reject(Row(number, {}), name, breach.message)
        if self.warns_of_rules and not self.report.errors:
            self.warn_of_rules(self.rewrite.broken_rules)

    def finish(self) -> None:
        """Once every row is written."""

    def plan_ids(self) -> dict[str, int]:
        return dict(Plan.objects.values_list("code", "pk"))

    def warn_of_rules(self, broken: Mapping[int, list[str]]) -> None:
        for key, code in Contract.objects.filter(id__any=broken).order_by("code").values_list("pk", "code"):
            self.report.warn(self.row_of_contract.get(key), "契約ID", f"契約 {code}: {' '.join(broken[key])}")

    def apply_batch(self, rows: Sequence[Row]) -> None:
        raise NotImplementedError

    def blame(self, breach: Violation) -> tuple[int, str]:
        """The row and the field that led to a breach."""
        raise NotImplementedError

    def stored_contracts(self, rows: Sequence[Row]) -> dict[str, Contract]:
        codes = {row.values["contract"] for row in rows}
        return {contract.code: contract for contract in Contract.objects.filter(code__in=codes)}

    def look_up(self, row: Row, name: str, known: Mapping[str, T], advice: str) -> T | None:
        found = known.get(row.values[name])
        if found is None:
            self.reject(row, name, f"「{row.values[name]}」は{advice}")
        return found

    def contract_of(self, row: Row, stored: Mapping[str, Contract]) -> Contract | None:
        contract = self.look_up(row, "contract", stored, "登録されていません。先に契約を取り込んでください。")
        if contract:
            self.row_of_contract.setdefault(contract.pk, row.number)
        return contract

    def plan_of(self, row: Row) -> int | None:
        return self.look_up(row, "plan", self.plans, "料金表にないプランです。")

    def store(self, new: Sequence[models.Model], changed: Sequence[models.Model]) -> None:
        insert_objects(new)
        update_objects(changed)
        self.report.created += len(new)
        self.report.updated += len(changed)

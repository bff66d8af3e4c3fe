"""The base class and helpers that the contract importers share."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, ClassVar, TypeVar

from django.db import models

from common.bulk import batches, insert_objects, update_objects
from common.db.staging import is_staging
from common.japanese.identifiers import parse_code
from contracts.catalog.models import Plan
from contracts.changes.change_set import ContractChangeSet
from contracts.models import Contract
from contracts.validation.contract import Violation
from tenants.imports.declaration import ROWS_PER_BATCH, Field, Importer, Row
from tenants.locking import Lock, LockArea, lock
from tenants.permissions import Permission

T = TypeVar("T")
CONTRACT_ID = Field("契約ID", "contract", parse_code, required=True)


def parse_catalog_code(text: str) -> str:
    """Parses the code of a plan, an item or a work, which may be longer than other codes."""
    return parse_code(text, limit=60)


def assign(instance: models.Model, values: Mapping[str, Any]) -> bool:
    """Sets attributes on a model instance without saving it, and returns whether any of them changed."""
    changed = {name: value for name, value in values.items() if getattr(instance, name) != value}
    for name, value in changed.items():
        setattr(instance, name, value)
    return bool(changed)


def read_contracts(codes: Collection[str]) -> dict[str, Contract]:
    """Returns contracts by their IDs. Unless writes are being staged, it first locks them and their lines."""
    contracts = Contract.objects.filter(code__in=codes)
    if not is_staging():
        lock(LockArea.CONTRACTS.of(*chain.from_iterable(contracts.values_list("pk", "line_contract"))))
    return {contract.code: contract for contract in contracts}


class BaseContractImporter(Importer):
    """The base for importers that write to contracts. It validates once, on the state that the whole file leads to."""

    permission = Permission.CONTRACT_IMPORT
    result_permission = Permission.CONTRACT_IMPORT_RESULT
    locks: ClassVar[Sequence[Lock]] = (LockArea.CONTRACTS.of(),)
    warns_of_rules = True

    def apply(self, rows: Iterator[Row]) -> None:
        self.write(rows)
        self.reject_violations(self.change_set.validate_and_record())
        self.affected_contracts = self.change_set.before.keys()
        if self.warns_of_rules and not self.report.errors:
            self.warn_of_rules(self.change_set.broken_rules)

    def write(self, rows: Iterator[Row]) -> None:
        """Writes the rows in batches, and tracks their contracts in a new `change_set`."""
        self.row_of_contract: dict[int, int] = {}
        self.change_set = ContractChangeSet(self.actor, f"{self.title}の一括登録")
        self.plans = self.plan_ids()
        for batch in batches(rows, ROWS_PER_BATCH):
            self.apply_batch(batch)
        self.finish()

    def reject_violations(self, violations: Iterable[Violation]) -> None:
        """Reports each violation as an error in the row that caused it."""
        for violation in violations:
            row_number, field = self.locate(violation)
            self.reject(Row(row_number, {}), field, violation.message)

    def finish(self) -> None:
        """Does any work that must wait until every row is written. Validation follows it."""

    def plan_ids(self) -> dict[str, int]:
        """Returns the ID of each plan, by its code."""
        return dict(Plan.objects.values_list("code", "pk"))

    def warn_of_rules(self, broken: Mapping[int, list[str]]) -> None:
        """Adds a warning for each contract that breaks its catalog's combination rules."""
        contracts = Contract.objects.filter(id__any=broken).order_by("code")
        for contract_id, code in contracts.values_list("pk", "code"):
            messages = " ".join(broken[contract_id])
            self.report.warn(self.row_of_contract.get(contract_id), "契約ID", f"契約 {code}: {messages}")

    def apply_batch(self, rows: Sequence[Row]) -> None:
        """Writes one batch of rows, tracking the contracts that it touches in `change_set`."""
        raise NotImplementedError

    def locate(self, violation: Violation) -> tuple[int, str]:
        """Returns the number of the row (0 if unknown) and the name of the field that caused a violation."""
        raise NotImplementedError

    def stored_contracts(self, rows: Sequence[Row]) -> dict[str, Contract]:
        """Returns the existing contracts that the rows name, by contract ID."""
        return read_contracts({row.values["contract"] for row in rows})

    def look_up(self, row: Row, name: str, known: Mapping[str, T], advice: str) -> T | None:
        """Returns what the row's field `name` refers to in `known`, or rejects the row with `advice`."""
        match = known.get(row.values[name])
        if match is None:
            self.reject(row, name, f"「{row.values[name]}」は{advice}")
        return match

    def contract_of(self, row: Row, stored: Mapping[str, Contract]) -> Contract | None:
        """Returns the row's contract and remembers the first row to name it, or rejects the row."""
        contract = self.look_up(row, "contract", stored, "登録されていません。先に契約を取り込んでください。")
        if contract:
            self.row_of_contract.setdefault(contract.pk, row.number)
        return contract

    def plan_of(self, row: Row) -> int | None:
        """Returns the ID of the row's plan, or rejects the row."""
        return self.look_up(row, "plan", self.plans, "料金表にないプランです。")

    def store(self, new: Sequence[models.Model], changed: Sequence[models.Model]) -> None:
        """Inserts and updates objects in bulk, and counts them in the report."""
        insert_objects(new)
        update_objects(changed)
        self.report.created += len(new)
        self.report.updated += len(changed)

"""The base class of the contract importers whose writes are staged."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date

from common.db.staging import is_staging
from contracts.hooks import contracts_changed
from contracts.importers.base import BaseContractImporter
from contracts.models import Contract
from contracts.timeline import Timeline
from tenants.imports.declaration import Row, Source
from tenants.imports.report import Report
from tenants.imports.staged import StagedImporter
from tenants.locking import LockArea
from tenants.permissions import Actor


@dataclass
class Changes:
    """What some rows have changed, by contract ID."""

    from_months: dict[int, date] = field(default_factory=dict)
    """The first usage month whose cost may differ, for the contracts that were staged."""
    broken_rules: dict[int, list[str]] = field(default_factory=dict)
    new_ids: set[int] = field(default_factory=set)
    with_numbers: set[int] = field(default_factory=set)
    """The staged contracts that have phone numbers."""
    rows: dict[int, int] = field(default_factory=dict)
    """The number of the row to name in a message."""


class StagedContractImporter(BaseContractImporter, StagedImporter):
    """A contract importer that can tell what its rows make of a contract without reading that back."""

    key_field = "contract"
    record_model = Contract
    record_area = LockArea.CONTRACTS
    record_column = "contract_id"
    audit_noun = "契約"

    def __init__(self, actor: Actor, report: Report, source: Source) -> None:
        super().__init__(actor, report, source)
        self.changes = Changes()
        self.affected_contracts = set()

    def staged_timelines(self) -> Iterable[Timeline]:
        """Returns each contract that the staged rows change, as it will be once they are stored."""
        raise NotImplementedError

    def apply(self, rows: Iterator[Row]) -> None:
        self.write(rows)
        change_set = self.change_set
        if is_staging():
            violations, self.changes.from_months = change_set.validate_unsaved(self.staged_timelines())
        else:
            violations = change_set.validate_and_record()
        self.reject_violations(violations)
        self.changes.broken_rules |= change_set.broken_rules
        self.changes.new_ids |= {contract_id for contract_id, before in change_set.before.items() if not before}
        self.changes.rows |= {pk: row for pk, row in self.row_of_contract.items() if pk in change_set.before}

    def summary(self) -> Changes:
        return self.changes

    def absorb(self, summary: Changes) -> None:
        self.changes.from_months |= summary.from_months
        self.changes.broken_rules |= summary.broken_rules
        self.changes.new_ids |= summary.new_ids
        self.changes.with_numbers |= summary.with_numbers
        self.changes.rows |= summary.rows

    def forget(self, record_ids: Collection[int]) -> None:
        for contract_id in record_ids:
            self.changes.from_months.pop(contract_id, None)
            self.changes.broken_rules.pop(contract_id, None)

    def must_store_to_check(self) -> bool:
        tenant = self.actor.tenant
        earliest = min(self.changes.from_months.values(), default=date.max)
        may_correct = tenant.has_closed_a_month and earliest <= tenant.last_closed_usage_month
        return may_correct or super().must_store_to_check()

    def finish_file(self, *, is_stored: bool) -> None:
        if self.report.errors:
            return
        self.affected_contracts = self.changes.rows.keys()
        if is_stored:
            contracts_changed(self.actor, self.changes.from_months)
        self.row_of_contract = self.changes.rows
        self.warn_of_rules(self.changes.broken_rules)

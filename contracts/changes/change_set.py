"""Changes contracts. It compares each before and after, so that no billing mark or audit entry is missed.

Every stored change to something that a contract is priced by goes through here.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date

from common.bulk import batches
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.changes.marks import mark
from contracts.display import audit_values
from contracts.hooks import contracts_changed
from contracts.models import Contract
from contracts.timeline import Timeline, first_month_affected
from contracts.timeline_loader import load_timelines
from contracts.validation.combinations import rules_broken_from
from contracts.validation.contract import Violation, violations
from contracts.validation.dependent_services import end_with_their_lines, misplaced_dependants
from contracts.validation.phone_numbers import clip_numbers_to_contracts, numbers_held_twice
from customers.models import Customer
from tenants.audit.log import Change, record_all
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

_CONTRACTS_PER_BATCH = 5000

_BeforeAndAfter = tuple[Timeline | None, Timeline]


class ContractChangeSet:
    """Tracks the contracts that one operation changes, then validates and records the changes together.

    Call `watch` before writing to contracts, `added` after creating some, and `validate_and_record` at the end.
    """

    def __init__(self, actor: Actor, action: str) -> None:
        self._actor = actor
        self._action = action
        self.before: dict[int, Timeline | None] = {}
        """Each tracked contract as it was before the change, or None if it is new."""
        self.broken_rules: dict[int, list[str]] = {}
        """Messages for the catalog's combination rules that each contract breaks, set by `validate_and_record`.

        A broken rule stops an order, but not the recording of a service that already runs.
        """

    def watch(self, contract_ids: Collection[int]) -> None:
        """Takes a snapshot of contracts that are about to change. One that is already tracked keeps its snapshot."""
        self.before |= load_timelines(set(contract_ids) - self.before.keys())

    def added(self, contract_ids: Collection[int]) -> None:
        """Tracks contracts that were just created."""
        self.before |= dict.fromkeys(contract_ids)

    def validate_and_record(self) -> list[Violation]:
        """Validates the tracked contracts, and writes billing marks and audit entries for those that changed.

        If it returns any violation, the caller must roll back.
        """
        tariff = load_tariff()
        if any(plan.needs_line for plan in tariff.plans.values()):
            end_with_their_lines(self.before, self.watch)
        # Not in batches: a number may move between contracts of different batches.
        clip_numbers_to_contracts(self.before)
        errors = [*numbers_held_twice(self.before), *misplaced_dependants(tariff, self.before)]

        today = self._actor.tenant.today()
        erased_customers = dict(Customer.objects.filter(erased_at__isnull=False).values_list("pk", "code"))
        from_months: dict[int, date] = {}
        for batch in batches(self.before, _CONTRACTS_PER_BATCH):
            changed = self._load_changed(batch)
            for _, after in changed:
                errors += violations(self._actor.tenant, tariff, after)
                erased_code = erased_customers.get(after.owner_on(date.max))
                if erased_code:
                    errors.append(Violation(after.id, "customer", f"顧客 {erased_code} は、個人情報を消去済みです。"))
                if not errors:
                    messages = rules_broken_from(tariff, after, today)
                    if messages:
                        self.broken_rules[after.id] = messages
            if not errors:
                from_months |= self._mark_and_audit(changed)
        if not errors:
            contracts_changed(self._actor, from_months)
        return errors

    settle = validate_and_record
    """Deprecated: the method's name in release 0.1.0."""

    def _load_changed(self, contract_ids: Collection[int]) -> list[_BeforeAndAfter]:
        pairs = [(self.before[contract_id], after) for contract_id, after in load_timelines(contract_ids).items()]
        return [(before, after) for before, after in pairs if before != after]

    def _mark_and_audit(self, changed: list[_BeforeAndAfter]) -> dict[int, date]:
        """Writes the marks and audit entries, and returns the first usage month whose cost may differ, by contract."""
        waivers = load_tariff().term_waivers
        months = {after.id: first_month_affected(before, after, waivers) for before, after in changed}
        marks: list[tuple[int, int, date | None]] = []
        customer_ids: set[int] = set()
        for before, after in changed:
            # An owner whom the change removed must be rebilled too.
            owners = after.customers() | (before.customers() if before else set())
            marks += [(owner, after.id, months[after.id]) for owner in owners]
            customer_ids |= owners
        mark(marks)

        customer_codes = dict(Customer.objects.filter(id__any=customer_ids).values_list("pk", "code"))
        today = self._actor.tenant.today()
        entries = [
            Change(
                self._action,
                f"契約 {after.code}",
                audit_values(before, customer_codes),
                audit_values(after, customer_codes),
                after.owner_on(today),
            )
            for before, after in changed
        ]
        record_all(self._actor, entries)
        return {contract_id: month for contract_id, month in months.items() if month}


@contextmanager
def contract_change(
    actor: Actor, permission: Permission, action: str, contract: Contract | None
) -> Iterator[ContractChangeSet]:
    """Runs a change to contracts under the tenant's lock, then validates and records it.

    `contract`, if given, is reloaded under the lock and tracked. The first violation raises `Refused`, which rolls the
    change back.
    """
    with tenant_transaction(actor, permission):
        change_set = ContractChangeSet(actor, action)
        if contract:
            contract.refresh_from_db()
            change_set.watch([contract.pk])
        yield change_set
        errors = change_set.validate_and_record()
        if errors:
            raise Refused(errors[0].message, field=errors[0].field)

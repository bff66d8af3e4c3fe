"""Changes contracts. It compares each before and after, so that no billing mark or audit entry is missed.

Every stored change to something that a contract is priced by goes through here.
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import date

from common.bulk import batches
from common.dates import month_of
from common.db.staging import is_staging
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.changes.marks import mark, mark_contracts
from contracts.display import audit_values
from contracts.hooks import contracts_changed
from contracts.models import Contract
from contracts.timeline import Timeline, first_month_affected
from contracts.timeline_loader import load_timelines
from contracts.validation.combinations import rules_broken_from
from contracts.validation.contract import Violation, violations
from contracts.validation.dependent_services import end_with_their_lines, misplaced_dependants
from contracts.validation.phone_numbers import clip_numbers_to_contracts, numbers_held_twice
from contracts.validation.sales import sales_violations
from customers.models import Customer
from tenants.audit.log import Change, record_all
from tenants.locking import LockArea, lock, write_transaction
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
        """Locks contracts that are about to change, and takes a snapshot of those that are not tracked yet."""
        untracked = set(contract_ids) - self.before.keys()
        if not is_staging():
            lock(LockArea.CONTRACTS.of(*untracked))
        self.before |= load_timelines(untracked)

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
        from_months: dict[int, date] = {}
        for batch in batches(self.before, _CONTRACTS_PER_BATCH):
            from_months |= self._validate_each(load_timelines(batch).values(), errors)
        if not errors:
            contracts_changed(self._actor, from_months)
        return errors

    settle = validate_and_record
    """Deprecated: the method's name in release 0.1.0."""

    def validate_unsaved(self, timelines: Iterable[Timeline]) -> tuple[list[Violation], dict[int, date]]:
        """Validates and records contracts as they will be, and also returns each one's first month to recompute.

        Once they are stored, the caller must check their phone numbers and call `contracts_changed`.
        """
        errors: list[Violation] = []
        return errors, self._validate_each(timelines, errors)

    def _validate_each(self, timelines: Iterable[Timeline], errors: list[Violation]) -> dict[int, date]:
        """Adds each changed contract's own violations to `errors`. While there are none, it marks and audits them."""
        tenant = self._actor.tenant
        tariff = load_tariff()
        today = tenant.today()
        erased_customers = dict(Customer.objects.filter(erased_at__isnull=False).values_list("pk", "code"))
        changed = [(self.before[after.id], after) for after in timelines if self.before[after.id] != after]
        for _, after in changed:
            errors += violations(tenant, tariff, after)
            erased_code = erased_customers.get(after.owner_on(date.max))
            if erased_code:
                errors.append(Violation(after.id, "customer", f"顧客 {erased_code} は、個人情報を消去済みです。"))
            if not errors:
                messages = rules_broken_from(tariff, after, today)
                if messages:
                    self.broken_rules[after.id] = messages
        if not is_staging():
            errors += sales_violations(tariff, changed)
        return {} if errors else self._mark_and_audit(changed)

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
        _mark_referrers(changed)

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


def _mark_referrers(changed: list[_BeforeAndAfter]) -> None:
    """Marks the contracts that have referred changed ones, as their discount depends on those."""

    def referral(contract: Timeline | None) -> tuple[object, ...]:
        if contract is None:
            return ()
        return contract.referrer, contract.first_plan, contract.applied, contract.start, contract.end

    from_months: dict[int, date] = {}
    for before, after in changed:
        for version in (before, after):
            if version and version.referrer and version.start and referral(before) != referral(after):
                from_months[version.referrer] = min(
                    month_of(version.start), from_months.get(version.referrer, date.max)
                )
    if from_months:
        mark_contracts(from_months)


@contextmanager
def contract_change(
    actor: Actor, permission: Permission, action: str, contract: Contract | None
) -> Iterator[ContractChangeSet]:
    """Runs a change to contracts, then validates and records it.

    `contract`, if given, is locked, reloaded and tracked. The first violation raises `Refused`, which rolls the change
    back.
    """
    # A line and the services on it are checked against each other, so the line's lock stands for them all.
    family = (contract.pk, contract.line_contract_id) if contract else ()
    with write_transaction(actor, permission, locks=[LockArea.CONTRACTS.of(*family)]):
        change_set = ContractChangeSet(actor, action)
        if contract:
            contract.refresh_from_db()
            change_set.watch([contract.pk])
        yield change_set
        errors = change_set.validate_and_record()
        if errors:
            raise Refused(errors[0].message, field=errors[0].field)

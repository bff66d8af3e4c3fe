"""The one way in which contracts change. It compares each before and after, so no mark or audit entry is missed."""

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


class ContractChangeSet:
    """Call `watch` before writing to contracts, `added` after creating some, and `validate_and_record` at the end."""

    def __init__(self, actor: Actor, action: str) -> None:
        self._actor = actor
        self._action = action
        self.before: dict[int, Timeline | None] = {}
        self.broken_rules: dict[int, list[str]] = {}
        """By contract, once settled. They stop an order, but not a record of what already is."""

    def watch(self, contract_ids: Collection[int]) -> None:
        self.before |= load_timelines(set(contract_ids) - self.before.keys())

    def added(self, contract_ids: Collection[int]) -> None:
        self.before |= dict.fromkeys(contract_ids)

    def validate_and_record(self) -> list[Violation]:
        """Unless it returns no breach, the caller must roll back."""
        tariff = load_tariff()
        from_months = dict[int, date]()
        if any(plan.needs_line for plan in tariff.plans.values()):
            end_with_their_lines(self.before, self.watch)
        # All of them first: a number may move between contracts of different batches.
        clip_numbers_to_contracts(self.before)
        found = [*numbers_held_twice(self.before), *misplaced_dependants(tariff, self.before)]
        today = self._actor.tenant.today()
        erased = dict(Customer.objects.filter(erased_at__isnull=False).values_list("pk", "code"))
        for batch in batches(self.before, _CONTRACTS_PER_BATCH):
            pairs = [(self.before[key], after) for key, after in load_timelines(batch).items()]
            changed = [(before, after) for before, after in pairs if before != after]
            for _, after in changed:
                found += violations(self._actor.tenant, tariff, after)
                code = erased.get(after.owner_on(date.max))
                if code:
                    found.append(Violation(after.id, "customer", f"顧客 {code} は、個人情報を消去済みです。"))
                if not found and (broken := rules_broken_from(tariff, after, today)):
                    self.broken_rules[after.id] = broken
            if not found:
                from_months |= self._leave_traces(changed)
        if not found:
            contracts_changed(self._actor, from_months)
        return found

    settle = validate_and_record
    """Deprecated: the method's name in release 0.1.0."""

    def _leave_traces(self, changed: list[tuple[Timeline | None, Timeline]]) -> dict[int, date]:
        waivers = load_tariff().term_waivers
        months = {after.id: first_month_affected(before, after, waivers) for before, after in changed}
        holders = {after.id: after.customers() | (before.customers() if before else set()) for before, after in changed}
        mark((customer, contract, months[contract]) for contract in holders for customer in holders[contract])
        codes = dict(Customer.objects.filter(id__any=set().union(*holders.values())).values_list("pk", "code"))
        today = self._actor.tenant.today()
        entries = [
            Change(
                self._action,
                f"契約 {new.code}",
                audit_values(old, codes),
                audit_values(new, codes),
                new.owner_on(today),
            )
            for old, new in changed
        ]
        record_all(self._actor, entries)
        return {contract: month for contract, month in months.items() if month}


@contextmanager
def contract_change(
    actor: Actor, permission: Permission, action: str, contract: Contract | None
) -> Iterator[ContractChangeSet]:
    """For a change to one contract, which is read again under the lock. A breach refuses the change."""
    with tenant_transaction(actor, permission):
        rewrite = ContractChangeSet(actor, action)
        if contract:
            contract.refresh_from_db()
            rewrite.watch([contract.pk])
        yield rewrite
        for breach in rewrite.settle():
            raise Refused(breach.message, field=breach.field)

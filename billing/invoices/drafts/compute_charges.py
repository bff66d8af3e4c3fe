"""Computes what each of a batch of customers owes in a billing month, with the corrections of closed months."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date

from django.db.models import Min, Q

from billing.engine.charge import Charge, Origin
from billing.engine.corrections.accounts import SET_OFF_KEY
from billing.engine.corrections.differences import Billed, corrections
from billing.engine.month import charges_of, charges_together
from billing.engine.registry import uses_customer_rules
from billing.engine.rules.works import instalments_left_at_migration
from billing.engine.usage_month import UsageMonth
from billing.invoices.drafts.set_offs import SetOffs
from billing.invoices.models import Invoice, InvoiceLine
from billing.usage.selectors import usage_totals
from common.dates import DAY, add_months, months_between
from contracts.catalog.enums import Tax
from contracts.catalog.tariff import Tariff
from contracts.models import ChangeMark
from contracts.timeline import Timeline
from contracts.timeline_loader import contracts_of, load_timelines
from tenants.models import Tenant

LONGEST_CYCLE = 2
"""The most months that can lie between a month of use and the month that bills it."""


class ChargeComputation:
    """Computes the charges of a batch of customers. It loads all that it needs first, in a fixed number of queries."""

    def __init__(self, tenant: Tenant, tariff: Tariff, month: date, customer_ids: Collection[int]) -> None:
        self._tenant = tenant
        self._tariff = tariff
        self._month = month
        self._tied_catalogs = {code for code, catalog in tariff.catalogs.items() if uses_customer_rules(catalog)}
        """The catalogs in which a contract's charges depend on the customer's other contracts."""
        # Only the open month carries corrections. Later ones are previews of their own use alone.
        is_correcting = month == tenant.open_month and tenant.has_closed_a_month
        self._marks = _earliest_marks(customer_ids) if is_correcting else {}

        # A mark may name a contract that the customer no longer holds, and must be refunded for.
        marked = {(customer, contract) for customer, contract in self._marks if customer and contract}
        self.timelines = load_timelines(contracts_of(customer_ids) | {contract for _customer, contract in marked})
        held = {(customer, timeline.id) for timeline in self.timelines.values() for customer in timeline.customers()}
        self._contracts: dict[int, list[Timeline]] = defaultdict(list)
        for customer, contract in sorted(held | marked, key=lambda pair: self.timelines[pair[1]].code):
            self._contracts[customer].append(self.timelines[contract])

        since = min([*self._marks.values(), add_months(month, -LONGEST_CYCLE)])
        self._totals = usage_totals(tariff, self.timelines, since, add_months(month, -1))
        self._billed: dict[tuple[int, int, date], list[Billed]] = defaultdict(list)
        """The lines of closed invoices, by customer, contract and usage month."""
        self._billed_keys: dict[int, set[str]] = defaultdict(set)
        """The keys of those lines, by contract, whoever was billed."""
        self._invoice_numbers: dict[tuple[int, date], str] = {}
        to_correct = {contract for customer, contract in held | marked if self._marked_since(customer, contract)}
        if to_correct:
            self._load_closed_invoices(customer_ids, to_correct, since)
        self.set_offs = SetOffs(month, {customer for customer, contract in held | marked if contract in to_correct})

    def charges(self, customer: int) -> list[Charge]:
        """Returns a customer's charges: each contract's for its regular month, followed by its corrections."""
        charges = []
        together: dict[date, dict[int, list[Charge]]] = {}
        for contract in self._contracts.get(customer, ()):
            cycle = self._tariff.months_until_billed(contract.first_plan, self._tenant.cycle)
            regular_month = add_months(self._month, -cycle)
            for month in (regular_month, *self._months_to_correct(customer, contract, regular_month)):
                usage = UsageMonth(self._tariff, contract, month, self._tenant.cycle)
                if usage.billing_month < self._tenant.first_month or contract.payer_of(month) != customer:
                    owed = []
                elif usage.catalog.code in self._tied_catalogs:
                    if month not in together:
                        together[month] = self._owed_together(customer, month)
                    owed = together[month][contract.id]
                else:
                    owed = charges_of(usage, self._totals)
                if contract.works and usage.billing_month == self._tenant.first_month:
                    owed = [*owed, *self._instalments_left(customer, usage)]
                billed = self._billed.get((customer, contract.id, month), ())
                if month == regular_month and not billed:
                    charges += owed
                else:
                    number = self._invoice_numbers.get((customer, usage.billing_month), "")
                    charges += corrections(contract.id, month, owed, billed, number)
        return charges + self.set_offs.lines(customer, charges)

    def _instalments_left(self, customer: int, usage: UsageMonth) -> Iterable[Charge]:
        if usage.contract.start is None or usage.contract.payer_of(usage.first_day) != customer:
            return ()
        return instalments_left_at_migration(usage, self._billed_keys[usage.contract.id])

    def _months_to_correct(self, customer: int, contract: Timeline, regular_month: date) -> Iterable[date]:
        since = self._marked_since(customer, contract.id)
        if since is None:
            return ()
        earliest_billed = add_months(self._tenant.first_month, -LONGEST_CYCLE)
        return months_between(max(since, earliest_billed), regular_month - DAY)

    def _marked_since(self, customer: int, contract: int) -> date | None:
        """Returns the earliest month that is marked for the contract, for its customer or for everyone."""
        if not self._marks:
            return None
        contracts = [timeline.id for timeline in self._contracts[customer]] if self._tied_catalogs else [contract]
        keys: list[tuple[int | None, int | None]] = [(customer, None), (None, None)]
        keys += [(customer, contract_id) for contract_id in contracts]
        return min((self._marks[key] for key in keys if key in self._marks), default=None)

    def _owed_together(self, customer: int, month: date) -> dict[int, list[Charge]]:
        usages = [
            UsageMonth(self._tariff, contract, month, self._tenant.cycle)
            for contract in self._contracts[customer]
            if contract.payer_of(month) == customer
        ]
        return charges_together(usages, self._totals)

    def _load_closed_invoices(self, customer_ids: Collection[int], contract_ids: set[int], since: date) -> None:
        # The condition is split in two because each half has an index of its own.
        wanted = Q(contract__any=contract_ids, usage_month__gte=since)
        lines = InvoiceLine.objects.filter((wanted & Q(first_billing=True)) | (wanted & Q(first_billing=False)))
        is_not_computed = Q(origin=Origin.STAFF) | Q(key__startswith=SET_OFF_KEY)
        closed = lines.filter(invoice__closed=True).exclude(is_not_computed).order_by("invoice__month", "pk")
        columns = ("customer_id", "contract", "usage_month", "key", "tax", "tax_percent", "name", "computed_amount")
        rows = closed.values_list(*columns, "invoice__number", "amount")
        for customer, contract, month, key, tax, percent, name, computed, number, amount in rows:
            line = Billed(key, Tax(tax), percent, name, computed, number, was_edited=amount != computed)
            self._billed[customer, contract, month].append(line)
            self._billed_keys[contract].add(key)
        invoices = Invoice.objects.filter(customer__any=customer_ids, closed=True, month__gt=since)
        for customer, month, number in invoices.values_list("customer", "month", "number"):
            self._invoice_numbers[customer, month] = number


def _earliest_marks(customer_ids: Collection[int]) -> dict[tuple[int | None, int | None], date]:
    """Returns the earliest marked month by customer and contract. None stands for every customer or contract."""
    marks = ChangeMark.objects.filter(Q(customer_id__any=customer_ids) | Q(customer_id=None)).exclude(from_month=None)
    grouped = marks.values_list("customer_id", "contract_id").annotate(since=Min("from_month"))
    return {(customer, contract): since for customer, contract, since in grouped}

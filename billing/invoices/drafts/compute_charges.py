"""Computes what each of a batch of customers owes in a billing month, with the corrections of closed months."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date

from django.db.models import Min, Q

from billing.engine.charge import Charge, Origin
from billing.engine.corrections.accounts import SET_OFF_KEY
from billing.engine.corrections.differences import Billed, corrections
from billing.engine.corrections.uncapped import job_billed_uncapped
from billing.engine.month import charges_of, charges_together
from billing.engine.registry import ties_contracts, uses_customer_rules
from billing.engine.rules.household.discounts import why_not_given
from billing.engine.usage_month import UsageMonth
from billing.engine.works.instalments import UNCAPPED, instalments_left_at_migration
from billing.invoices.drafts.households import load_households
from billing.invoices.drafts.set_offs import SetOffs
from billing.invoices.models import Invoice, InvoiceLine
from billing.usage.selectors import usage_totals
from common.dates import DAY, add_months, months_between
from contracts.catalog.enums import Tax
from contracts.catalog.tariff import LONGEST_CYCLE, Tariff
from contracts.models import ChangeMark
from contracts.timeline import Timeline
from contracts.timeline_loader import contracts_of, load_timelines
from tenants.models import Tenant


class ChargeComputation:
    """Computes the charges of a batch of customers. It loads all that it needs first, in a fixed number of queries."""

    def __init__(self, tenant: Tenant, tariff: Tariff, month: date, customer_ids: Collection[int]) -> None:
        self._tenant = tenant
        self._tariff = tariff
        self._month = month
        self._tied_catalogs = {code for code, catalog in tariff.catalogs.items() if uses_customer_rules(catalog)}
        """The catalogs with a rule that prices a customer's contracts together."""
        self.ties_contracts = ties_contracts(tariff)
        # Only the open month carries corrections. Later ones are previews of their own use alone.
        is_correcting = month == tenant.open_month and tenant.has_closed_a_month
        self._marks = _earliest_marks(customer_ids) if is_correcting else {}

        # A mark may name a contract that the customer no longer holds, and must be refunded for.
        marked = {(customer, contract) for customer, contract in self._marks if customer and contract}
        self.timelines = load_timelines(contracts_of(customer_ids) | {contract for _customer, contract in marked})
        held = {(customer, timeline.id) for timeline in self.timelines.values() for customer in timeline.customers()}
        self._contracts: dict[int, list[Timeline]] = defaultdict(list)
        wanted = set(customer_ids)
        for customer, contract in sorted(held | marked, key=lambda pair: self.timelines[pair[1]].code):
            if customer in wanted:
                self._contracts[customer].append(self.timelines[contract])
        self._households = load_households(tariff, self._contracts, month)

        since = min([*self._marks.values(), add_months(month, -LONGEST_CYCLE)])
        self._totals = usage_totals(tenant, tariff, self.timelines, since, add_months(month, -1))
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
        household = self._households.get(customer)
        for contract in household.contracts if household else ():
            cycle = self._tariff.months_until_billed(contract.first_plan, self._tenant.cycle)
            regular_month = add_months(self._month, -cycle)
            to_correct = self._months_to_correct(customer, contract, regular_month)
            months = [regular_month, *to_correct]
            last_month = add_months(self._month, -1)
            if cycle == 0 and last_month not in months:
                months.insert(1, last_month)  # For its calls.
            for month in months:
                usage = UsageMonth(self._tariff, contract, month, self._tenant.cycle, household)
                owed = self._owed(customer, usage, together)
                if cycle == 0:
                    charges += [charge for charge in owed if usage.billing_month_of(charge.key) == self._month]
                    owed = [charge for charge in owed if usage.billing_month_of(charge.key) < self._month]
                    if month in to_correct:
                        charges += self._corrections(customer, usage, owed)
                elif month == regular_month and (customer, contract.id, month) not in self._billed:
                    charges += owed
                else:
                    charges += self._corrections(customer, usage, owed)
        return charges + self.set_offs.lines(customer, charges)

    def _owed(self, customer: int, usage: UsageMonth, together: dict[date, dict[int, list[Charge]]]) -> list[Charge]:
        """Returns what the customer owes this system for a contract's month. `together` caches their tied months."""
        month = usage.first_day
        first_month = self._tenant.first_month
        is_partly_billed = usage.billing_month == month == add_months(first_month, -1)
        if usage.contract.payer_of(month) != customer or (usage.billing_month < first_month and not is_partly_billed):
            owed = []
        elif usage.catalog.code in self._tied_catalogs:
            if month not in together:
                together[month] = self._owed_together(customer, usage)
            owed = together[month][usage.contract.id]
        else:
            owed = charges_of(usage, self._totals)
        if is_partly_billed:  # The system before this one billed its fees, and this one bills its calls.
            return [charge for charge in owed if usage.billing_month_of(charge.key) == first_month]
        if usage.contract.works and usage.billing_month == first_month:
            return [*owed, *self._instalments_left(customer, usage)]
        return owed

    def _corrections(self, customer: int, usage: UsageMonth, owed: list[Charge]) -> list[Charge]:
        contract = usage.contract
        billed = self._billed.get((customer, contract.id, usage.first_day), ())
        cap_from = self._tenant.works_cap_from
        if cap_from and contract.works:
            owed = [
                replace(charge, amount=charge.facts[UNCAPPED])
                if job_billed_uncapped(contract, charge, billed, cap_from)
                else charge
                for charge in owed
            ]
        number = self._invoice_numbers.get((customer, usage.billing_month), "")
        lines = corrections(contract.id, usage.first_day, owed, billed, number)
        for line in lines:
            reason = why_not_given(usage, line.key) if line.amount > 0 else None
            if reason:
                line.add_note(reason)
        return lines

    def _instalments_left(self, customer: int, usage: UsageMonth) -> Iterable[Charge]:
        if usage.contract.start is None or usage.contract.payer_of(usage.first_day) != customer:
            return ()
        return instalments_left_at_migration(usage, self._billed_keys[usage.contract.id])

    def _months_to_correct(self, customer: int, contract: Timeline, regular_month: date) -> list[date]:
        since = self._marked_since(customer, contract.id)
        if since is None:
            return []
        earliest_billed = add_months(self._tenant.first_month, -LONGEST_CYCLE)
        return list(months_between(max(since, earliest_billed), regular_month - DAY))

    def _marked_since(self, customer: int, contract: int) -> date | None:
        """Returns the earliest month that is marked for the contract, for its customer or for everyone."""
        if not self._marks:
            return None
        contracts = (
            [timeline.id for timeline in self._contracts.get(customer, ())] if self.ties_contracts else [contract]
        )
        keys: list[tuple[int | None, int | None]] = [(customer, None), (None, None)]
        keys += [(customer, contract_id) for contract_id in contracts]
        return min((self._marks[key] for key in keys if key in self._marks), default=None)

    def _owed_together(self, customer: int, usage: UsageMonth) -> dict[int, list[Charge]]:
        paid_for = [each for each in usage.household.contracts if each.payer_of(usage.first_day) == customer]
        return charges_together([usage.of_contract(contract) for contract in paid_for], self._totals)

    def _load_closed_invoices(self, customer_ids: Collection[int], contract_ids: set[int], since: date) -> None:
        # The condition is split in two because each half has an index of its own.
        wanted = Q(contract__any=contract_ids, usage_month__gte=since)
        lines = InvoiceLine.objects.filter((wanted & Q(first_billing=True)) | (wanted & Q(first_billing=False)))
        is_not_computed = Q(origin=Origin.STAFF) | Q(key__startswith=SET_OFF_KEY)
        closed = lines.filter(invoice__closed=True).exclude(is_not_computed).order_by("invoice__month", "pk")
        columns = ("customer_id", "contract", "usage_month", "key", "tax", "tax_percent", "name", "computed_amount")
        rows = closed.values_list(*columns, "invoice__number", "amount", "invoice__month")
        for customer, contract, month, key, tax, percent, name, computed, number, amount, billing_month in rows:
            line = Billed(key, Tax(tax), percent, name, computed, number, amount != computed, billing_month)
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

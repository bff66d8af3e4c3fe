"""Feeds the engine: what each of a batch of customers owes in a billing month, with corrections of closed ones."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from django.db.models import Min, Q

from billing.engine.charge import Charge, Origin
from billing.engine.corrections import Billed, corrections
from billing.engine.month import charges_of, charges_together
from billing.engine.usage_month import UsageMonth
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


class ChargeComputation:
    """Loads all that it needs at once, in a fixed number of queries."""

    def __init__(self, tenant: Tenant, tariff: Tariff, month: date, customer_ids: Collection[int]) -> None:
        self._tenant = tenant
        self._tariff = tariff
        self._month = month
        # Only the open month carries corrections. Later ones are previews of their own use alone.
        is_correcting = month == tenant.open_month and tenant.has_closed_a_month
        self._marks = _earliest_marks(customer_ids) if is_correcting else {}

        marked = {(customer, contract) for customer, contract in self._marks if customer and contract}
        self.timelines = load_timelines(contracts_of(customer_ids) | {contract for _, contract in marked})
        held = {(customer, key) for key, timeline in self.timelines.items() for customer in timeline.customers()}
        self._contracts: dict[int, list[Timeline]] = defaultdict(list)
        for customer, contract in sorted(held | marked, key=lambda pair: self.timelines[pair[1]].code):
            self._contracts[customer].append(self.timelines[contract])

        since = min([*self._marks.values(), add_months(month, -LONGEST_CYCLE)])
        self._use = usage_totals(tariff, self.timelines, since, add_months(month, -1))
        self._billed: dict[tuple[int, int, date], list[Billed]] = defaultdict(list)
        self._numbers: dict[tuple[int, date], str] = {}
        again = {contract for customer, contract in held | marked if self._marked_since(customer, contract)}
        if again:
            self._load_ledger(customer_ids, again, since)

    def _load_ledger(self, customer_ids: Collection[int], contract_ids: set[int], since: date) -> None:
        # Each half of the condition has an index of its own.
        theirs = Q(contract__any=contract_ids, usage_month__gte=since)
        lines = InvoiceLine.objects.filter(theirs & Q(first_billing=True) | theirs & Q(first_billing=False))
        closed = lines.filter(invoice__closed=True).exclude(origin=Origin.STAFF).order_by("invoice__month", "pk")
        columns = ("customer_id", "contract", "usage_month", "key", "tax", "tax_percent", "name", "computed_amount")
        rows = closed.values_list(*columns, "invoice__number", "amount")
        for customer, contract, month, key, tax, percent, name, computed, number, amount in rows:
            line = Billed(key, Tax(tax), percent, name, computed, number, was_edited=amount != computed)
            self._billed[customer, contract, month].append(line)
        invoices = Invoice.objects.filter(customer__any=customer_ids, closed=True, month__gt=since)
        self._numbers = {
            (who, month): number for who, month, number in invoices.values_list("customer", "month", "number")
        }

    def _marked_since(self, customer: int, contract: int) -> date | None:
        if not self._marks:
            return None
        # A volume discount ties a customer's contracts together.
        tied = [each.id for each in self._contracts[customer]] if self._tariff.has_volume_discounts else [contract]
        months = map(self._marks.get, [*((customer, key) for key in tied), (customer, None), (None, None)])
        return min(filter(None, months), default=None)

    def charges(self, customer: int) -> list[Charge]:
        """Each contract's regular charges, followed by its corrections."""
        charges = []
        together = dict[date, dict[int, list[Charge]]]()
        for contract in self._contracts.get(customer, ()):
            regular = add_months(
                self._month, -self._tariff.months_until_billed(contract.first_plan, self._tenant.cycle)
            )
            since = self._marked_since(customer, contract.id) or regular
            earlier = months_between(max(since, add_months(self._tenant.first_month, -LONGEST_CYCLE)), regular - DAY)
            for month in (regular, *earlier):
                usage = UsageMonth(self._tariff, contract, month, self._tenant.cycle)
                is_theirs = usage.billing_month >= self._tenant.first_month and contract.payer_of(month) == customer
                if not is_theirs:
                    owed = []
                elif usage.catalog.volume_discount:
                    together[month] = together.get(month) or self._owed_together(customer, month)
                    owed = together[month][contract.id]
                else:
                    owed = charges_of(usage, self._use)
                billed = self._billed.get((customer, contract.id, month), ())
                if month == regular and not billed:
                    charges += owed
                else:
                    number = self._numbers.get((customer, usage.billing_month), "")
                    charges += corrections(contract.id, month, owed, billed, number)
        return charges

    def _owed_together(self, customer: int, month: date) -> dict[int, list[Charge]]:
        theirs = [contract for contract in self._contracts[customer] if contract.payer_of(month) == customer]
        return charges_together(
            [UsageMonth(self._tariff, each, month, self._tenant.cycle) for each in theirs], self._use
        )


def _earliest_marks(customer_ids: Collection[int]) -> dict[tuple[int | None, int | None], date]:
    marks = ChangeMark.objects.filter(Q(customer_id__any=customer_ids) | Q(customer_id=None)).exclude(from_month=None)
    grouped = marks.values_list("customer_id", "contract_id").annotate(since=Min("from_month"))
    return {(customer, contract): since for customer, contract, since in grouped}

"""Loads a usage month's charges and contracts, and runs the checks on them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from django.db.models import Count, Q, Sum

from billing.engine.charge import Charge
from billing.engine.month import charges_of
from billing.engine.totals import UsageTotals
from billing.engine.usage_month import UsageMonth
from billing.usage.models import Call
from billing.usage.selectors import usage_totals
from billing.wholesale.findings import checks
from billing.wholesale.findings.checks import BilledRow, CallSummary, Discrepancy, MonthContext
from billing.wholesale.item_rules import rule_of
from billing.wholesale.models import Bill, CarrierItem, Finding, WholesaleCharge
from common.bulk import batches
from common.dates import add_months, month_end
from common.errors import Refused
from contracts.catalog.enums import Tax
from contracts.catalog.services.store import load_tariff
from contracts.models import Contract
from contracts.timeline import Timeline
from contracts.timeline_loader import load_timelines
from orders.models import Order
from orders.states import OPEN, OPENINGS, Kind, State
from tenants.models import Tenant

_CONTRACTS_PER_BATCH = 5000
_NO_CALLS = CallSummary()


class Scope(NamedTuple):
    """The part of a month to reconcile: some contracts, and some line IDs that have no contract."""

    line_ids: Collection[str]
    contract_ids: Collection[int]

    @property
    def rows(self) -> Q:
        """The filter that selects the charges or findings in the scope."""
        return Q(line_id__in=self.line_ids, contract=None) | Q(contract__any=self.contract_ids)


class FindingScan:
    """Finds a usage month's discrepancies. It stores nothing."""

    def __init__(self, tenant: Tenant, first_day: date) -> None:
        self._tenant = tenant
        self._tariff = load_tariff()
        self._first_day = first_day
        items = list(CarrierItem.objects.all())
        charges = WholesaleCharge.objects.filter(month=first_day)
        self._month = MonthContext(
            first_day,
            rules={item.pk: rule_of(item, first_day, self._tariff) for item in items},
            names={item.pk: item.name for item in items},
            billed_items=set(charges.values_list("item", flat=True).distinct()),
            awaited=self._awaited_items(),
            moved=self._moved_contracts(),
        )
        open_orders = Order.objects.filter(kind__in=OPENINGS, state__in=OPEN).only("contract", "number")
        self._open_orders = {order.contract_id: order for order in open_orders}

    def _awaited_items(self) -> set[tuple[int, int]]:
        arrived = Bill.objects.filter(month=self._first_day).values("source")
        missing = Bill.objects.filter(month=add_months(self._first_day, -1)).exclude(source__in=arrived)
        rows = WholesaleCharge.objects.filter(bill__in=list(missing)).values_list("contract", "item")
        return {(contract_id, item_id) for contract_id, item_id in rows if contract_id}

    def _moved_contracts(self) -> set[int]:
        moves = Order.objects.filter(
            kind__in=[Kind.RELOCATE, Kind.LINE],
            state=State.COMPLETED,
            completed_date__range=(self._first_day, month_end(self._first_day)),
        )
        return set(moves.values_list("contract", flat=True))

    def findings(self, scope: Scope | None) -> Iterator[Finding]:
        """Yields unsaved findings for the scope, or for the whole month if it is None."""
        charges = WholesaleCharge.objects.filter(scope.rows if scope else Q(), month=self._first_day).order_by("pk")
        linked: dict[int, list[BilledRow]] = defaultdict(list)
        unlinked: dict[str, list[BilledRow]] = defaultdict(list)
        for contract_id, line_id, item_id, amount in charges.values_list("contract", "line_id", "item", "amount"):
            row = BilledRow(line_id, item_id, amount)
            if contract_id:
                linked[contract_id].append(row)
            else:
                unlinked[line_id].append(row)

        for line_id, rows in unlinked.items():
            yield from self._to_findings(checks.check_without_contract(self._month, rows), line_id, None)
        if not self._month.billed_items:
            return
        running = Contract.objects.filter(start_date__lte=self._month.last_day).exclude(end_date__lt=self._first_day)
        if scope:
            running = running.filter(id__any=scope.contract_ids)
        contract_ids = {*linked, *running.values_list("pk", flat=True)}
        for batch in batches(sorted(contract_ids), _CONTRACTS_PER_BATCH):
            yield from self._batch_findings(batch, linked)

    def _batch_findings(self, contract_ids: list[int], linked: dict[int, list[BilledRow]]) -> Iterator[Finding]:
        timelines = load_timelines(contract_ids)
        usage = usage_totals(self._tenant, self._tariff, timelines, self._first_day, self._first_day)
        calls = self._call_summaries(contract_ids)
        for contract_id, contract in timelines.items():
            rows = linked.get(contract_id, [])
            discrepancies = self._compare(contract, rows, usage, calls.get(contract_id, _NO_CALLS))
            if discrepancies:
                yield from self._to_findings(discrepancies, _line_id_of(contract, rows), contract_id)

    def _call_summaries(self, contract_ids: list[int]) -> dict[int, CallSummary]:
        if not self._month.call_items:
            return {}
        calls = Call.objects.filter(contract__any=contract_ids, usage_month=self._first_day)
        groups = calls.values_list("contract").annotate(Count("pk"), Sum("wholesale_price"))
        return {contract_id: CallSummary(count, price) for contract_id, count, price in groups}

    def _compare(
        self, contract: Timeline, rows: list[BilledRow], usage: UsageTotals, calls: CallSummary
    ) -> list[Discrepancy]:
        month = self._month
        if not contract.start or contract.start > month.last_day or (contract.end or date.max) < month.first_day:
            order = self._open_orders.get(contract.id)
            return list(checks.check_outside_service(month, contract, rows, order.number if order else ""))
        discrepancies = list(checks.check_in_service(month, contract, rows, calls))
        # A loss is not reported if another finding explains it, or in a first or last month, which may be free.
        if rows and not discrepancies and month.is_inside(contract.start, contract.end):
            with suppress(Refused):  # Billing parks its customer, and says why.
                charges = charges_of(UsageMonth(self._tariff, contract, month.first_day, self._tenant.cycle), usage)
                revenue = sum(_net_amount(charge) for charge in charges)
                discrepancies += checks.check_margin(month, rows, revenue)
        return discrepancies

    def _to_findings(
        self, discrepancies: Iterable[Discrepancy], line_id: str, contract_id: int | None
    ) -> Iterator[Finding]:
        for discrepancy in discrepancies:
            order = None
            if contract_id and discrepancy.kind == Finding.Kind.OPEN_ORDER:
                order = self._open_orders[contract_id]
            yield Finding(
                month=self._first_day,
                kind=discrepancy.kind,
                yen=discrepancy.yen,
                evidence=discrepancy.evidence,
                found_at=self._tenant.now(),
                contract_id=contract_id,
                item_id=discrepancy.item_id,
                order=order,
                line_id=line_id,
            )


def _line_id_of(contract: Timeline, rows: list[BilledRow]) -> str:
    """Returns the ID that the carrier billed under, or else the contract's line ID or first phone number."""
    if rows:
        return rows[0].line_id
    if contract.line_id:
        return contract.line_id.upper()
    return next((held.number for held in contract.numbers), "")


def _net_amount(charge: Charge) -> int:
    if charge.tax == Tax.INCLUDED:
        return charge.amount * 100 // (100 + charge.tax_percent)
    return charge.amount

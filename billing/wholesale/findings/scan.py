"""Looking through a usage month for findings."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Count, Q, Sum

from billing.engine.month import UsageTotals, charges_of
from billing.engine.usage_month import UsageMonth
from billing.usage.models import Call
from billing.usage.selectors import usage_totals
from billing.wholesale.findings import checks
from billing.wholesale.findings.checks import BilledRow, ContractMonth, Discrepancy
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


class Scope(NamedTuple):
    line_ids: Collection[str]
    contract_ids: Collection[int]

    @property
    def rows(self) -> Q:
        return Q(line_id__in=self.line_ids, contract=None) | Q(contract__any=self.contract_ids)


class FindingScan:
    def __init__(self, tenant: Tenant, first_day: date) -> None:
        self._tenant = tenant
        self._tariff = load_tariff()
        self._day = first_day
        items = list(CarrierItem.objects.all())
        charges = WholesaleCharge.objects.filter(month=first_day)
        self._month = ContractMonth(
            first_day,
            {item.pk: rule_of(item, first_day, self._tariff) for item in items},
            {item.pk: item.name for item in items},
            set(charges.values_list("item", flat=True).distinct()),
            self._awaited(),
            set(
                Order.objects.filter(
                    kind__in=[Kind.RELOCATE, Kind.LINE],
                    state=State.COMPLETED,
                    completed_date__range=(first_day, month_end(first_day)),
                ).values_list("contract", flat=True)
            ),
        )
        self._orders = {
            order.contract_id: order
            for order in Order.objects.filter(kind__in=OPENINGS, state__in=OPEN).only("contract", "number")
        }

    def _awaited(self) -> set[tuple[int, int]]:
        arrived = Bill.objects.filter(month=self._day).values("source")
        missing = Bill.objects.filter(month=add_months(self._day, -1)).exclude(source__in=arrived)
        theirs = WholesaleCharge.objects.filter(bill__in=list(missing)).values_list("contract", "item")
        return {(contract, item) for contract, item in theirs if contract}

    def findings(self, scope: Scope | None) -> Iterator[Finding]:
        """Not yet stored."""
        charges = WholesaleCharge.objects.filter(scope.rows if scope else Q(), month=self._day).order_by("pk")
        linked: dict[int, list[BilledRow]] = defaultdict(list)
        unlinked: dict[str, list[BilledRow]] = defaultdict(list)
        for owner, line_id, item, amount in charges.values_list("contract", "line_id", "item", "amount"):
            (linked[owner] if owner else unlinked[line_id]).append(BilledRow(line_id, item, amount))
        for line_id, rows in unlinked.items():
            yield from self._stored(checks.without_contract(self._month, rows), line_id, None)
        if not self._month.billed_items:
            return
        running = Contract.objects.filter(start_date__lte=self._month.last_day).exclude(end_date__lt=self._day)
        keys = {
            *linked,
            *(running.filter(id__any=scope.contract_ids) if scope else running).values_list("pk", flat=True),
        }
        for batch in batches(sorted(keys), _CONTRACTS_PER_BATCH):
            use = usage_totals(self._tariff, batch, self._day, self._day)
            calls = self._calls(batch)
            for key, contract in load_timelines(batch).items():
                rows = linked.get(key, [])
                found = self._compare(contract, rows, use, calls.get(key, (0, None)))
                if found:
                    numbers = (held.number for held in contract.numbers)
                    yield from self._stored(
                        found, rows[0].line_id if rows else contract.line_id.upper() or next(numbers, ""), key
                    )

    def _calls(self, contract_ids: list[int]) -> dict[int, tuple[int, Decimal | None]]:
        theirs = Call.objects.filter(contract__any=contract_ids, usage_month=self._day).values_list("contract")
        grouped = theirs.annotate(Count("pk"), Sum("wholesale_price")) if self._month.call_items else ()
        return {contract: (count, priced) for contract, count, priced in grouped}

    def _compare(
        self, contract: Timeline, rows: list[BilledRow], use: UsageTotals, calls: tuple[int, Decimal | None]
    ) -> list[Discrepancy]:
        month = self._month
        if not contract.start or contract.start > month.last_day or (contract.end or date.max) < self._day:
            order = self._orders.get(contract.id)
            return list(checks.outside_service(month, contract, rows, order.number if order else ""))
        found = list(checks.in_service(month, contract, rows, calls))
        # A loss that another finding explains is not one more, and nor is a first or last month that is free or short.
        if rows and not found and month.holds_whole(contract.start, contract.end):
            with suppress(Refused):  # Billing parks its customer, and says why.
                charges = charges_of(UsageMonth(self._tariff, contract, self._day, self._tenant.cycle), use)
                net = sum(
                    each.amount * 100 // (100 + each.tax_percent) if each.tax == Tax.INCLUDED else each.amount
                    for each in charges
                )
                found += checks.loss(month, rows, net)
        return found

    def _stored(self, found: Iterable[Discrepancy], line_id: str, contract: int | None) -> Iterator[Finding]:
        for each in found:
            order = self._orders[contract] if contract and each.kind == Finding.Kind.OPEN_ORDER else None
            about = {"contract_id": contract, "item_id": each.item, "order": order, "line_id": line_id}
            yield Finding(
                month=self._day,
                kind=each.kind,
                yen=each.yen,
                evidence=each.evidence,
                found_at=self._tenant.now(),
                **about,
            )

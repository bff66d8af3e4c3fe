"""What every customer would pay for a month of use under another tariff. Nothing is changed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from billing.engine.month import UsageTotals, charges_together
from billing.engine.rules.calls import CallTotal
from billing.engine.tax import Taxable, apply_tax
from billing.engine.usage_month import UsageMonth
from billing.invoices.drafts.refresh import CUSTOMERS_PER_BATCH
from billing.usage.models import Call
from billing.usage.selectors import usage_totals
from billing.usage.services.rating import RATING_COLUMNS, Rater
from common.bulk import batches
from common.errors import Refused
from contracts.catalog.enums import CallKind
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.timeline import Timeline
from contracts.timeline_loader import contracts_of, load_timelines
from customers.models import Customer, PaymentMethod
from tenants.jobs.kinds import Progress
from tenants.models import Tenant


@dataclass(frozen=True)
class Impact:
    """Yen with tax. None for a customer who cannot be computed."""

    customer: Customer
    before: int | None
    after: int | None

    @property
    def difference(self) -> int:
        return 0 if self.before is None or self.after is None else self.after - self.before


def simulate(
    tenant: Tenant, catalog: CatalogSpec, month: date, progress: Progress = lambda _: None
) -> Iterator[Impact]:
    """For each customer who is billed for that month of use, before or after."""
    old = load_tariff()
    new = Tariff((old.catalogs | {catalog.code: catalog}).values(), old.national)
    ids = list(Customer.objects.order_by("pk").values_list("pk", flat=True))
    for index, batch in enumerate(batches(ids, CUSTOMERS_PER_BATCH)):
        progress(f"試算しています({index * CUSTOMERS_PER_BATCH:,} / {len(ids):,} 件)")
        timelines = load_timelines(contracts_of(batch))
        paying = defaultdict(list)
        for timeline in timelines.values():
            paying[timeline.payer_of(month)].append(timeline)
        use = changed = usage_totals(old, timelines, month, month)
        if catalog.call_tables != old.catalogs[catalog.code].call_tables:
            changed = replace(use, calls=_rated_again(Rater(tenant, new), list(timelines), month))
        for customer in Customer.objects.filter(id__any=batch).order_by("pk"):
            totals = [
                _total(tenant, tariff, paying[customer.pk], month, used)
                for tariff, used in ((old, use), (new, changed))
            ]
            if totals != [0, 0] and customer.payment_method_in(max(month, tenant.open_month)) != PaymentMethod.NONE:
                yield Impact(customer, *totals)


def _total(tenant: Tenant, tariff: Tariff, contracts: Sequence[Timeline], month: date, use: UsageTotals) -> int | None:
    try:
        charges = charges_together([UsageMonth(tariff, contract, month, tenant.cycle) for contract in contracts], use)
    except Refused:
        return None
    lines = [Taxable(each.amount, each.tax, each.tax_percent) for theirs in charges.values() for each in theirs]
    return apply_tax(lines, tenant.tax_rounding).total


def _rated_again(rater: Rater, contract_ids: list[int], month: date) -> dict[tuple[int, date], list[CallTotal]]:
    sums: dict[tuple[int, bool], Decimal] = defaultdict(Decimal)
    calls = Call.objects.filter(contract__any=contract_ids, usage_month=month).values_list(*RATING_COLUMNS)
    for rows in batches(calls.iterator(chunk_size=20_000), 20_000):
        rater.load({row[0] for row in rows})
        for contract, kind, price, _ in (rater.rate(*row) for row in rows):
            if contract and price is not None:
                sums[contract, kind == CallKind.INTERNATIONAL] += price
    totals = defaultdict(list)
    for (contract, abroad), price in sums.items():
        totals[contract, month].append(CallTotal(abroad, 0, price))
    return totals

"""Computes what every customer would pay for a usage month under another tariff. It changes nothing."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import chain

from billing.engine.month import charges_together
from billing.engine.tax import Taxable, apply_tax
from billing.engine.totals import CallTotal, UsageTotals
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

_CALLS_PER_BATCH = 20_000


@dataclass(frozen=True)
class Impact:
    """One customer's total with tax, before and after a price change. None means that it cannot be computed."""

    customer: Customer
    before: int | None
    after: int | None

    @property
    def difference(self) -> int:
        """The increase in yen, or 0 if either total is unknown."""
        return 0 if self.before is None or self.after is None else self.after - self.before


def simulate(
    tenant: Tenant, catalog: CatalogSpec, month: date, progress: Progress = lambda _: None
) -> Iterator[Impact]:
    """Yields the impact of a changed catalog on each customer who is billed for the usage month, before or after."""
    old_tariff = load_tariff()
    new_tariff = Tariff((old_tariff.catalogs | {catalog.code: catalog}).values(), old_tariff.national)
    customer_ids = list(Customer.objects.order_by("pk").values_list("pk", flat=True))
    for index, batch in enumerate(batches(customer_ids, CUSTOMERS_PER_BATCH)):
        progress(f"試算しています({index * CUSTOMERS_PER_BATCH:,} / {len(customer_ids):,} 件)")
        timelines = load_timelines(contracts_of(batch))
        contracts_by_payer = defaultdict(list)
        for timeline in timelines.values():
            contracts_by_payer[timeline.payer_of(month)].append(timeline)

        old_usage = usage_totals(old_tariff, timelines, month, month)
        new_usage = old_usage
        if catalog.call_tables != old_tariff.catalogs[catalog.code].call_tables:
            new_usage = replace(old_usage, calls=_rerated_totals(Rater(tenant, new_tariff), list(timelines), month))

        for customer in Customer.objects.filter(id__any=batch).order_by("pk"):
            contracts = contracts_by_payer[customer.pk]
            before = _total_with_tax(tenant, old_tariff, contracts, month, old_usage)
            after = _total_with_tax(tenant, new_tariff, contracts, month, new_usage)
            if before == 0 and after == 0:
                continue
            if customer.payment_method_in(max(month, tenant.open_month)) != PaymentMethod.NONE:
                yield Impact(customer, before, after)


def _total_with_tax(
    tenant: Tenant, tariff: Tariff, contracts: Sequence[Timeline], month: date, usage: UsageTotals
) -> int | None:
    try:
        usage_months = [UsageMonth(tariff, contract, month, tenant.cycle) for contract in contracts]
        charges_by_contract = charges_together(usage_months, usage)
    except Refused:
        return None
    charges = chain.from_iterable(charges_by_contract.values())
    taxables = [Taxable(charge.amount, charge.tax, charge.tax_percent) for charge in charges]
    return apply_tax(taxables, tenant.tax_rounding).total


def _rerated_totals(rater: Rater, contract_ids: list[int], month: date) -> dict[tuple[int, date], list[CallTotal]]:
    """Returns the contracts' call totals at the rater's prices, without storing those."""
    sums: dict[tuple[int, bool], Decimal] = defaultdict(Decimal)
    calls = Call.objects.filter(contract__any=contract_ids, usage_month=month).values_list(*RATING_COLUMNS)
    for rows in batches(calls.iterator(chunk_size=_CALLS_PER_BATCH), _CALLS_PER_BATCH):
        rater.load({caller for caller, *_ in rows})
        for row in rows:
            contract_id, kind, price, _ = rater.rate(*row)
            if contract_id and price is not None:
                sums[contract_id, kind == CallKind.INTERNATIONAL] += price
    totals = defaultdict(list)
    for (contract_id, is_international), price in sums.items():
        totals[contract_id, month].append(CallTotal(is_international, 0, price))
    return totals

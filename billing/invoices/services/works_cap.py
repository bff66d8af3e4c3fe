"""Finds the closed invoices that billed more for unpaid works than the legal cap allows."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from billing.engine.corrections.differences import Billed
from billing.engine.corrections.uncapped import job_billed_uncapped
from billing.engine.month import charges_of
from billing.engine.usage_month import UsageMonth
from billing.engine.works.instalments import UNCAPPED, instalments_left_at_migration
from billing.invoices.models import Invoice, InvoiceLine
from common.dates import month_text
from common.japanese.numbers import yen_text
from contracts.catalog.enums import Tax
from contracts.catalog.services.store import load_tariff
from contracts.models import Contract
from contracts.timeline_loader import load_timelines
from tenants.models import Tenant


class OverCap(NamedTuple):
    """What is left of a job, as a closed invoice billed it and as the cap would have it."""

    invoice: Invoice
    contract: str
    job_id: int
    billed: int
    capped: int

    @property
    def excess(self) -> int:
        """The yen that were billed beyond the cap."""
        return self.billed - self.capped

    def __str__(self) -> str:
        return (
            f"{month_text(self.invoice.month)}請求分 契約 {self.contract}: 工事費の残額 {yen_text(self.billed)} は、"
            f"法令の上限による {yen_text(self.capped)} を {yen_text(self.excess)} 超えています"
        )


def billed_over_cap(tenant: Tenant) -> Iterator[OverCap]:
    """Yields each such job that staff have not had corrected yet. Only months closed before the cap can have any."""
    if tenant.works_cap_from is None:
        return
    ended = Contract.objects.filter(end_date__isnull=False, jobs__instalments__gt=1)
    timelines = load_timelines(set(ended.values_list("pk", flat=True)))
    closed = InvoiceLine.objects.filter(contract__any=timelines, key__startswith="instalment.", invoice__closed=True)
    by_month: dict[tuple[int, int, date], list[InvoiceLine]] = defaultdict(list)
    for line in closed.select_related("invoice").defer("facts", "invoice__contracts").order_by("invoice__month", "pk"):
        by_month[line.customer_id, line.contract_id or 0, line.usage_month].append(line)
    tariff = load_tariff()
    for (customer_id, contract_id, month), lines in by_month.items():
        contract = timelines[contract_id]
        if contract.payer_of(month) != customer_id or not any("残額" in line.name for line in lines):
            continue
        usage = UsageMonth(tariff, contract, month, tenant.cycle)
        billed = [
            Billed(
                line.key,
                Tax(line.tax),
                line.tax_percent,
                line.name,
                line.computed_amount,
                "",
                False,
                line.invoice.month,
            )
            for line in lines
        ]
        for charge in [*charges_of(usage), *instalments_left_at_migration(usage, {line.key for line in lines})]:
            job = job_billed_uncapped(contract, charge, billed, tenant.works_cap_from)
            if job:
                yield OverCap(lines[-1].invoice, contract.code, job.id, charge.facts[UNCAPPED], charge.amount)

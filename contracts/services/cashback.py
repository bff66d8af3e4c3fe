"""Finds the contracts whose cashback has fallen due."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.expressions import Combinable
from django.db.models.functions import Coalesce, ExtractMonth, ExtractYear

from common.dates import add_months
from contracts.catalog.schema import CatalogSpec
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.discounts import Cashback
from contracts.models import CashbackDecision, Contract
from tenants.models import Tenant


class DueCashback(NamedTuple):
    """One of a catalog's cashbacks, with the contracts for which staff have yet to decide on it."""

    catalog: str
    code: str
    spec: Cashback
    contracts: QuerySet[Contract]


def due_cashback(tenant: Tenant) -> Iterator[DueCashback]:
    """Yields each of the catalogs' cashbacks."""
    for catalog in load_tariff().catalogs.values():
        for code, spec in catalog.cashback.items():
            yield DueCashback(catalog.code, code, spec, _due_contracts(tenant, catalog, code))


def amount_for(spec: Cashback, contract: Contract) -> int:
    """Returns a cashback's amount as it stood when a contract was applied for."""
    return spec.yen.on(contract.applied_date or contract.start_date or date.max)


def _months_since_year_zero(field: str) -> Combinable:
    return ExtractYear(field) * 12 + ExtractMonth(field)


def _due_contracts(tenant: Tenant, catalog: CatalogSpec, code: str) -> QuerySet[Contract]:
    """Returns the contracts. A cashback that fell due before the first billing month was the old system's to pay."""
    spec = catalog.cashback[code]
    contracts = Contract.objects.alias(
        applied=Coalesce("applied_date", "start_date"),
        last_month_number=_months_since_year_zero("end_date") - _months_since_year_zero("start_date"),
    ).filter(
        Q(end_date=None) | Q(last_month_number__gte=spec.month),
        ~Exists(CashbackDecision.objects.filter(contract=OuterRef("pk"), code=code)),
        first_plan__code__in=[plan for plan in catalog.plans if catalog.selects(spec.plans, plan)],
        start_date__gte=add_months(tenant.first_month, -spec.month),
        start_date__lt=add_months(tenant.today(), 1 - spec.month),
        start_date__lte=tenant.today(),
        applied__range=(spec.applied.since, spec.applied.until),
    )
    if spec.channels:
        contracts = contracts.filter(channel__name__in=spec.channels)
    if spec.codes:
        contracts = contracts.filter(campaign_code__in=spec.codes)
    return contracts.order_by("start_date", "code")

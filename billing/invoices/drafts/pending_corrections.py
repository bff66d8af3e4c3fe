"""What the open month would correct, computed without writing anything."""

from collections import defaultdict
from contextlib import suppress
from datetime import date

from billing.engine.charge import Origin
from billing.invoices.drafts.compute_charges import ChargeComputation
from billing.invoices.drafts.refresh import CUSTOMERS_PER_BATCH
from common.bulk import batches
from common.dates import add_months
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.models import ChangeMark
from contracts.timeline_loader import load_timeline
from customers.models import Customer
from tenants.hooks import Corrections
from tenants.models import Tenant


def corrections_pending(tenant: Tenant, contract_id: int | None) -> Corrections:
    if not tenant.has_closed_a_month:
        return {}
    tariff = load_tariff()
    found = defaultdict[tuple[date, int, int], int](int)
    for batch in batches(_marked_customers(tenant, contract_id), CUSTOMERS_PER_BATCH):
        computation = ChargeComputation(tenant, tariff, tenant.open_month, batch)
        for customer in batch:
            with suppress(Refused):  # Billing will park this customer, and say why.
                for charge in computation.charges(customer):
                    if (
                        charge.origin != Origin.REGULAR
                        and charge.contract_id
                        and contract_id in (None, charge.contract_id)
                    ):
                        plan = computation.timelines[charge.contract_id].first_plan
                        month = add_months(charge.usage_month, tariff.months_until_billed(plan, tenant.cycle))
                        found[month, customer, charge.contract_id] += charge.amount
    return found


def _marked_customers(tenant: Tenant, contract_id: int | None) -> list[int]:
    marks = ChangeMark.objects.filter(from_month__lt=add_months(tenant.open_month, -tenant.cycle))
    if contract_id:
        holders = load_timeline(contract_id).customers()
        return list(
            {*holders, *filter(None, marks.filter(contract_id=contract_id).values_list("customer_id", flat=True))}
        )
    marked = set(marks.values_list("customer_id", flat=True).distinct())
    return list(Customer.objects.values_list("pk", flat=True) if None in marked else filter(None, marked))

"""Computes the corrections that the open month would carry, without writing anything."""

from collections import defaultdict
from contextlib import suppress

from billing.engine.charge import LineRule, Origin
from billing.invoices.drafts.compute_charges import ChargeComputation
from billing.invoices.drafts.refresh import CUSTOMERS_PER_BATCH
from common.bulk import batches
from common.dates import add_months
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.models import ChangeMark
from contracts.timeline_loader import load_timeline
from customers.models import Customer
from tenants.hooks import CorrectionKey, Corrections
from tenants.models import Tenant


def compute_pending_corrections(tenant: Tenant, contract_id: int | None) -> Corrections:
    """Returns the yen to be corrected, by closed billing month, customer and contract.

    It covers one contract, or all if `contract_id` is None.
    """
    if not tenant.has_closed_a_month:
        return {}
    tariff = load_tariff()
    amounts: Corrections = defaultdict(int)
    for batch in batches(_marked_customers(tenant, contract_id), CUSTOMERS_PER_BATCH):
        computation = ChargeComputation(tenant, tariff, tenant.open_month, batch)
        for customer_id in batch:
            with suppress(Refused):  # Billing will park this customer, and say why.
                for charge in computation.charges(customer_id):
                    if charge.origin == Origin.REGULAR or not charge.contract_id:
                        continue
                    if contract_id is not None and charge.contract_id != contract_id:
                        continue
                    plan = computation.timelines[charge.contract_id].first_plan
                    month = add_months(charge.usage_month, tariff.months_until_billed(plan, tenant.cycle))
                    key = CorrectionKey(month, customer_id, charge.contract_id)
                    amounts[key] += charge.amount
                    if charge.rule == LineRule.SET_OFF:
                        amounts[key._replace(set_off_against="返還・減額済みの額")] += charge.amount
                    undone = computation.set_offs.undoes(customer_id, charge)
                    if undone:
                        amounts[key._replace(set_off_against=undone)] -= charge.amount
    return amounts


def _marked_customers(tenant: Tenant, contract_id: int | None) -> list[int]:
    """Returns the IDs of the customers whose closed months may have changed."""
    marks = ChangeMark.objects.filter(from_month__lt=add_months(tenant.open_month, -tenant.cycle))
    if contract_id:
        owner_ids = load_timeline(contract_id).customers()
        marked_for_contract = marks.filter(contract_id=contract_id).values_list("customer_id", flat=True)
        return list({*owner_ids, *filter(None, marked_for_contract)})
    marked_ids = set(marks.values_list("customer_id", flat=True).distinct())
    if None in marked_ids:  # A mark with no customer applies to everyone.
        return list(Customer.objects.values_list("pk", flat=True))
    return list(filter(None, marked_ids))

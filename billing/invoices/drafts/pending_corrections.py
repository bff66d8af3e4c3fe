"""Computes the corrections that the open month would carry, without writing anything."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import date
from fractions import Fraction

from django.db.models import Q, QuerySet

from billing.engine.charge import Charge, LineRule, Origin
from billing.engine.corrections.accounts import before_tax
from billing.engine.registry import ties_contracts
from billing.invoices.drafts.compute_charges import ChargeComputation
from billing.invoices.drafts.refresh import CUSTOMERS_PER_BATCH
from common.bulk import batches
from common.dates import add_months
from common.errors import Refused
from contracts.catalog.services.store import load_tariff
from contracts.models import ChangeMark, Contract
from contracts.timeline_loader import contracts_of, load_timeline
from customers.models import Customer
from tenants.hooks import CorrectionKey, Corrections
from tenants.models import Tenant


def compute_pending_corrections(tenant: Tenant, contract_id: int | None) -> Corrections:
    """Returns the yen to be corrected, by closed billing month, customer and contract.

    It covers one contract and those that are priced with it, or all if `contract_id` is None.
    """
    amounts: Corrections = defaultdict(int)
    if not tenant.has_closed_a_month:
        return amounts
    is_tied = ties_contracts(load_tariff())
    contract_ids = [] if contract_id is None else [contract_id, *_referrers([contract_id])]
    for key, charge, undone in _pending_charges(tenant, _marked_customers(tenant, contract_ids)):
        if contract_ids and key.contract_id not in contract_ids and not is_tied:
            continue
        amounts[key] += charge.amount
        if charge.rule == LineRule.SET_OFF:
            amounts[key._replace(set_off_against="返還・減額済みの額")] += charge.amount
        if undone:
            amounts[key._replace(set_off_against=undone)] -= charge.amount
    return amounts


def _referrers(contract_ids: Collection[int]) -> set[int]:
    referred = Contract.objects.filter(id__any=contract_ids).exclude(referrer=None)
    return set(filter(None, referred.values_list("referrer", flat=True)))


def priced_with(contract_ids: Collection[int]) -> set[int]:
    """Returns the other contracts that a change to these can reprice: their owners' others, and their referrers."""
    referrers = _referrers(contract_ids)
    if not ties_contracts(load_tariff()):
        return referrers
    owners = ChangeMark.objects.filter(contract_id__any=contract_ids).values_list("customer_id", flat=True)
    return {*referrers, *contracts_of(set(filter(None, owners)))}


def pending_reductions(tenant: Tenant, customer_ids: Collection[int]) -> dict[tuple[int, date], int]:
    """Returns what the next invoices will give back to some customers, with tax, by customer and closed month."""
    marks = marks_of_closed_months(tenant).filter(Q(customer_id__any=customer_ids) | Q(customer_id=None))
    marked_ids = set(marks.values_list("customer_id", flat=True).distinct())
    reductions: dict[tuple[int, date], Fraction] = defaultdict(Fraction)
    for key, charge, _ in _pending_charges(tenant, customer_ids if None in marked_ids else filter(None, marked_ids)):
        net = before_tax(charge.amount, charge.tax, charge.tax_percent)
        reductions[key.customer_id, key.month] -= net * (100 + charge.tax_percent) / 100
    return {key: math.ceil(amount) for key, amount in reductions.items() if amount > 0}


def _pending_charges(tenant: Tenant, customer_ids: Iterable[int]) -> Iterator[tuple[CorrectionKey, Charge, str]]:
    """Yields each charge that corrects a closed month, with the status that it first undoes, if any."""
    for batch in batches(customer_ids, CUSTOMERS_PER_BATCH):
        tariff = load_tariff()
        computation = ChargeComputation(tenant, tariff, tenant.open_month, batch)
        for customer_id in batch:
            with suppress(Refused):  # Billing will park this customer, and say why.
                for charge in computation.charges(customer_id):
                    if charge.origin == Origin.REGULAR or not charge.contract_id:
                        continue
                    plan = computation.timelines[charge.contract_id].first_plan
                    month = add_months(charge.usage_month, tariff.months_until_billed(plan, tenant.cycle))
                    key = CorrectionKey(month, customer_id, charge.contract_id)
                    yield key, charge, computation.set_offs.undoes(customer_id, charge)


def marks_of_closed_months(tenant: Tenant) -> QuerySet[ChangeMark]:
    """Returns the change marks that reach back into a closed month."""
    return ChangeMark.objects.filter(from_month__lte=tenant.last_closed_usage_month)


def _marked_customers(tenant: Tenant, contract_ids: Collection[int]) -> list[int]:
    """Returns the IDs of the customers whose closed months may have changed, through these contracts or any."""
    marks = marks_of_closed_months(tenant)
    if contract_ids:
        owner_ids = [owner for pk in contract_ids for owner in load_timeline(pk).customers()]
        marked_for_contract = marks.filter(contract_id__any=contract_ids).values_list("customer_id", flat=True)
        return list({*owner_ids, *filter(None, marked_for_contract)})
    marked_ids = set(marks.values_list("customer_id", flat=True).distinct())
    if None in marked_ids:  # A mark with no customer applies to everyone.
        return list(Customer.objects.values_list("pk", flat=True))
    return list(filter(None, marked_ids))

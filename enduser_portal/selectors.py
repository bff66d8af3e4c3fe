"""Queries for a customer's own contracts, bills and calls.

Every page of My Page must find its subject through these, so that no customer sees another's.
"""

from datetime import date

from django.db.models import Q, QuerySet

from billing.invoices.models import Invoice, PaymentState
from billing.usage.models import Call
from contracts.models import Contract
from contracts.timeline import Timeline
from contracts.timeline_loader import contracts_of, load_timelines
from customers.models import Customer


def contracts(customer: Customer, today: date) -> dict[str, Timeline]:
    """Returns the contracts that the customer owns today, by contract ID, with cancelled ones last.

    A contract that was transferred to another customer is left out.
    """
    ids = Contract.objects.filter(id__any=contracts_of([customer.pk]), abandoned=False).values_list("pk", flat=True)
    timelines = sorted(
        load_timelines(list(ids)).values(), key=lambda timeline: (timeline.end is not None, timeline.code)
    )
    return {timeline.code: timeline for timeline in timelines if timeline.owner_on(today) == customer.pk}


def held_since(contract: Timeline, today: date) -> date:
    """Returns the day on which the current owner took the contract over, or `date.min` for its first owner."""
    return max((day for day, _ in contract.owner_changes if day <= today), default=date.min)


def bills(customer: Customer) -> QuerySet[Invoice]:
    """Returns the customer's closed invoices, newest first. Drafts and excluded invoices are left out."""
    closed = Invoice.objects.filter(customer=customer, closed=True, billable=True).select_related("payment")
    return closed.exclude(payment__status=PaymentState.Status.EXCLUDED).order_by("-month")


def calls(invoice: Invoice) -> QuerySet[Call]:
    """Returns the calls of the usage months that an invoice bills, made while the contract was its customer's."""
    billed = set(invoice.lines.exclude(contract=None).values_list("contract", "usage_month"))
    timelines = load_timelines({contract_id for contract_id, _ in billed if contract_id})
    condition = Q(pk=0)  # Matches nothing, where an empty Q would match every call.
    for contract_id, month in billed:
        if not contract_id:
            continue
        timeline = timelines[contract_id]
        if timeline.payer_of(month) == invoice.customer_id:
            # The customer pays for the whole month, but must not see the next owner's calls.
            transferred_on = min((day for day, _ in timeline.owner_changes if day > month), default=date.max)
            condition |= Q(contract=contract_id, usage_month=month, started_at__date__lt=transferred_on)
    return Call.objects.filter(condition).order_by("caller", "started_at", "pk")

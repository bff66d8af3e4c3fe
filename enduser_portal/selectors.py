"""What is a customer's own. Every page of My Page finds its subject through here."""

from datetime import date

from django.db.models import Q, QuerySet

from billing.invoices.models import Invoice, PaymentState
from billing.usage.models import Call
from contracts.models import Contract
from contracts.timeline import Timeline
from contracts.timeline_loader import contracts_of, load_timelines
from customers.models import Customer


def contracts(customer: Customer, today: date) -> dict[str, Timeline]:
    """By contract ID. One that has passed to another customer is no longer among them."""
    ids = Contract.objects.filter(id__any=contracts_of([customer.pk]), abandoned=False).values_list("pk", flat=True)
    timelines = sorted(load_timelines(list(ids)).values(), key=lambda each: (each.end is not None, each.code))
    return {each.code: each for each in timelines if each.owner_on(today) == customer.pk}


def held_since(contract: Timeline, today: date) -> date:
    return max((day for day, _ in contract.owner_changes if day <= today), default=date.min)


def bills(customer: Customer) -> QuerySet[Invoice]:
    """Never a draft."""
    closed = Invoice.objects.filter(customer=customer, closed=True, billable=True).select_related("payment")
    return closed.exclude(payment__status=PaymentState.Status.EXCLUDED).order_by("-month")


def calls(invoice: Invoice) -> QuerySet[Call]:
    """Of the months of use that it bills, while the number was the customer's."""
    billed = set(invoice.lines.exclude(contract=None).values_list("contract", "usage_month"))
    which = Q(pk=0)
    timelines = load_timelines({contract for contract, _ in billed if contract})
    for contract, month in billed:
        if contract and (timeline := timelines[contract]).payer_of(month) == invoice.customer_id:
            passed_on = min((day for day, _ in timeline.owner_changes if day > month), default=date.max)
            which |= Q(contract=contract, usage_month=month, started_at__date__lt=passed_on)
    return Call.objects.filter(which).order_by("caller", "started_at", "pk")

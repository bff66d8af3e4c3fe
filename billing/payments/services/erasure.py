"""Billing's part in erasing a customer's personal data: the reasons to wait, and the payment details to remove."""

from datetime import date

from django.db.models import Q

from billing.engine.household.horizon import later_payments
from billing.invoices.drafts.pending_corrections import compute_pending_corrections
from billing.invoices.models import Invoice, ParkedCustomer, PaymentState
from billing.payments.ledger.balances import COLLECTED_ELSEWHERE, credits_of
from billing.payments.models import (
    PENDING_STATES,
    BankAccount,
    Card,
    Collection,
    Notice,
    PayerName,
    Payment,
    ProviderEvent,
    Refund,
)
from common.dates import add_months, month_text
from common.japanese.numbers import yen_text
from contracts.catalog.services.store import load_tariff
from contracts.timeline_loader import contracts_of, load_timelines
from customers.models import Customer
from tenants.models import Tenant


def unfinished_billing(tenant: Tenant, customer: Customer) -> list[str]:
    """Returns a reason to keep the customer's data if a month that is not closed may still bill them."""
    tariff = load_tariff()
    months = list(Invoice.objects.filter(customer=customer, closed=False).values_list("month", flat=True))
    for timeline in load_timelines(contracts_of([customer.pk])).values():
        last_day = timeline.end
        if timeline.owner_changes and timeline.owner_on(date.max) != customer.pk:
            last_day, _ = timeline.owner_changes[-1]
        if timeline.start and last_day:
            cycle = tariff.months_until_billed(timeline.first_plan, tenant.cycle)
            months.append(add_months(last_day, max(cycle, 1)))  # Calls are never billed in their own month.
            if timeline.end and timeline.owner_on(date.max) == customer.pk:
                later = [*later_payments(tariff, timeline), *(credit.day for credit in timeline.cashback_credits)]
                months += [add_months(day, cycle) for day in later]
        if any(key.customer_id == customer.pk for key in compute_pending_corrections(tenant, timeline.id)):
            months.append(tenant.open_month)
    if ParkedCustomer.objects.filter(customer=customer, month__gte=add_months(tenant.open_month, -1)).exists():
        months.append(tenant.open_month)

    last_month = max(months, default=date.min)
    if last_month < tenant.open_month:
        return []
    return [f"{month_text(last_month)}請求分を締めていません。"]


def unsettled_money(tenant: Tenant, customer: Customer) -> list[str]:
    """Returns reasons to keep the customer's data: they owe money, hold credit, or a result is awaited."""
    reasons = []
    unpaid = PaymentState.objects.filter(Q(balance__gt=0) | Q(interest__gt=0), customer_id=customer.pk)
    owed = sum(debt.owed for debt in unpaid.exclude(method__in=COLLECTED_ELSEWHERE))
    if owed:
        reasons.append(f"未入金が {yen_text(owed)} あります。")
    credit = credits_of([customer.pk])[customer.pk]
    if credit:
        reasons.append(f"預り金が {yen_text(credit)} あります。")
    pending_requests = Collection.objects.filter(customer=customer, state__in=PENDING_STATES)
    pending_refunds = Refund.objects.filter(customer=customer, state__in=PENDING_STATES)
    if pending_requests.exists() or pending_refunds.exists():
        reasons.append("回収か返金の結果を待っています。")
    if Payment.objects.filter(customer=customer, state=Payment.State.DOUBTFUL).exists():
        reasons.append("重複の確認を待っている入金があります。")
    return reasons


def erase_payment_details(customer: Customer) -> None:
    """Deletes a customer's bank account, card, payer names and notices, and empties their requests' details.

    A provider's waiting event about their card goes too. One about money is still booked, and holds only IDs.
    """
    holder_ids = Card.objects.filter(customer=customer).values("holder_id")
    ProviderEvent.objects.filter(kind=ProviderEvent.Kind.REGISTRATION, reference__in=holder_ids).delete()
    for model in (BankAccount, Card, PayerName, Notice):
        model.objects.filter(customer=customer).delete()
    Collection.objects.filter(customer=customer).update(details={})

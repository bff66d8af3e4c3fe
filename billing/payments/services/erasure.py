from datetime import date

from django.db.models import Q

from billing.invoices.drafts.pending_corrections import corrections_pending
from billing.invoices.models import Invoice, ParkedCustomer, PaymentState
from billing.payments.ledger.balances import COLLECTED_ELSEWHERE, credits_of
from billing.payments.models import BankAccount, Card, Collection, Notice, PayerName, Refund
from billing.payments.models.collecting import PENDING
from common.dates import add_months, month_text
from common.japanese.numbers import yen_text
from contracts.catalog.services.store import load_tariff
from contracts.timeline_loader import contracts_of, load_timelines
from customers.models import Customer
from tenants.models import Tenant


def unfinished_billing(tenant: Tenant, customer: Customer) -> list[str]:
    tariff = load_tariff()
    months = list(Invoice.objects.filter(customer=customer, closed=False).values_list("month", flat=True))
    for each in load_timelines(contracts_of([customer.pk])).values():
        passed_on = each.owner_changes and each.owner_on(date.max) != customer.pk
        if each.start and (last := each.owner_changes[-1][0] if passed_on else each.end):
            months.append(add_months(last, tariff.months_until_billed(each.first_plan, tenant.cycle)))
        if any(owner == customer.pk for _, owner, _ in corrections_pending(tenant, each.id)):
            months.append(tenant.open_month)
    if ParkedCustomer.objects.filter(customer=customer, month__gte=add_months(tenant.open_month, -1)).exists():
        months.append(tenant.open_month)
    return (
        [f"{month_text(max(months))}請求分を締めていません。"]
        if max(months, default=date.min) >= tenant.open_month
        else []
    )


def unsettled_money(tenant: Tenant, customer: Customer) -> list[str]:
    unpaid = PaymentState.objects.filter(Q(balance__gt=0) | Q(interest__gt=0), customer_id=customer.pk)
    owed = sum(debt.owed for debt in unpaid.exclude(method__in=COLLECTED_ELSEWHERE))
    credit = credits_of([customer.pk])
    is_waiting = any(
        model.objects.filter(customer=customer, state__in=PENDING).exists() for model in (Collection, Refund)
    )
    reasons = {
        f"未入金が {yen_text(owed)} あります。": owed,
        f"預り金が {yen_text(credit[customer.pk])} あります。": credit[customer.pk],
        "回収か返金の結果を待っています。": is_waiting,
    }
    return [reason for reason, applies in reasons.items() if applies]


def erase_payment_details(customer: Customer) -> None:
    for model in (BankAccount, Card, PayerName, Notice):
        model.objects.filter(customer=customer).delete()
    Collection.objects.filter(customer=customer).update(details={})

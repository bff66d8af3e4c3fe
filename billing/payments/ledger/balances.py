"""What the ledger says is owed."""

from collections import Counter
from collections.abc import Collection
from datetime import date

from django.db.models import Case, F, Q, QuerySet, Sum, When
from django.db.models.expressions import Combinable

from billing.invoices.models import PaymentState
from billing.payments.models import Account, Posting
from customers.models import PaymentMethod
from tenants.models import Tenant

CUSTOMERS_OWN = (Account.RECEIVABLE, Account.INTEREST_DUE, Account.ADVANCE)
_BEARING_TAX = (Account.SALES, Account.RETURNS, Account.BAD_DEBT)
COLLECTED_ELSEWHERE = (PaymentMethod.DATA_ONLY, PaymentMethod.DATA_ONLY_UNTRACKED)
ON_THEIR_OWN = (*COLLECTED_ELSEWHERE, PaymentMethod.TOP_CRUISE)
"""Another system bills each invoice as it stands, so nothing is carried onto it or set against it."""


def effect_on(*accounts: Account) -> Combinable:
    """A posting's debit less its credit, within some accounts."""
    zero = F("amount") * 0
    debit, credit = (
        Case(When(**{f"{side}__in": accounts}, then="amount"), default=zero) for side in ("debit", "credit")
    )
    return debit - credit


def balance_of(customer_id: int) -> int:
    """Negative where we owe the customer."""
    return int(
        Posting.objects.filter(customer=customer_id).aggregate(owed=Sum(effect_on(*CUSTOMERS_OWN), default=0))["owed"]
    )


def credits_of(customer_ids: Collection[int] | None = None) -> Counter[int]:
    postings = Posting.objects.filter(Q(debit=Account.ADVANCE) | Q(credit=Account.ADVANCE))
    theirs = postings if customer_ids is None else postings.filter(customer__any=customer_ids)
    sums = theirs.values_list("customer").annotate(net=Sum(effect_on(Account.ADVANCE)))
    return Counter({customer: -int(net) for customer, net in sums if net})


def trial_balance(postings: QuerySet[Posting]) -> dict[str, list[int]]:
    """Each account's debits and credits."""
    totals = {account.value: [0, 0] for account in Account}
    for *accounts, amount, tax in (
        postings.order_by().values_list("debit", "credit").annotate(Sum("amount"), Sum("tax"))
    ):
        for side, account in enumerate(accounts):
            apart = tax if account in _BEARING_TAX else 0
            totals[account][side] += amount - apart
            totals[Account.TAX][side] += apart
    return totals


def overdue_on(day: date) -> QuerySet[PaymentState]:
    return PaymentState.objects.filter(balance__gt=0, invoice__due_date__lt=day).exclude(method__in=COLLECTED_ELSEWHERE)


def overdue_numbers(tenant: Tenant, customer_id: int) -> list[str]:
    """A debt that was written off is still unpaid."""
    unpaid = overdue_on(tenant.today()) | PaymentState.objects.filter(written_off__gt=0)
    return list(
        unpaid.filter(customer_id=customer_id).order_by("invoice__month").values_list("invoice__number", flat=True)
    )

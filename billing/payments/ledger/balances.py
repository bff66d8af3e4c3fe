"""Queries for what customers owe, the credit that they hold, and the totals of each account."""

from collections import Counter
from collections.abc import Collection
from datetime import date

from django.db.models import Case, F, Q, QuerySet, Sum, When
from django.db.models.expressions import Combinable

from billing.invoices.models import PaymentState
from billing.payments.models import Account, Posting
from common.db.lookups import IdArray
from customers.models import PaymentMethod
from tenants.models import Tenant

CUSTOMER_ACCOUNTS = (Account.RECEIVABLE, Account.INTEREST_DUE, Account.ADVANCE)
"""The accounts that make up a customer's balance."""
COLLECTED_ELSEWHERE = (PaymentMethod.DATA_ONLY, PaymentMethod.DATA_ONLY_UNTRACKED)
"""The payment methods for which we only produce the billing data."""
BILLED_SEPARATELY = (*COLLECTED_ELSEWHERE, PaymentMethod.TOP_CRUISE)
"""The payment methods where another system bills each invoice as it is: nothing is carried onto it or offset."""
_TAXED_ACCOUNTS = (Account.SALES, Account.RETURNS, Account.BAD_DEBT)


def effect_on(*accounts: Account) -> Combinable:
    """Returns the SQL expression for what a posting debits to these accounts, less what it credits to them."""
    zero = F("amount") * 0
    debited = Case(When(debit__in=accounts, then="amount"), default=zero)
    credited = Case(When(credit__in=accounts, then="amount"), default=zero)
    return debited - credited


def balance_of(customer_id: int) -> int:
    """Returns what a customer owes. It is negative if we owe the customer."""
    postings = Posting.objects.filter(customer=customer_id)
    return int(postings.aggregate(owed=Sum(effect_on(*CUSTOMER_ACCOUNTS), default=0))["owed"])


def credits_of(customer_ids: Collection[int] | None = None) -> Counter[int]:
    """Returns the credit that each of these customers holds, or every customer's if no IDs are passed."""
    postings = Posting.objects.filter(Q(debit=Account.ADVANCE) | Q(credit=Account.ADVANCE))
    if customer_ids is not None:
        postings = postings.filter(customer__any=IdArray.of(customer_ids))
    sums = postings.values_list("customer").annotate(net=Sum(effect_on(Account.ADVANCE)))
    return Counter({customer_id: -int(net) for customer_id, net in sums if net})


def trial_balance(postings: QuerySet[Posting]) -> dict[str, list[int]]:
    """Returns each account's `[debits, credits]`, with the tax that postings include moved to the tax account."""
    debits = Counter[str]()
    credits = Counter[str]()
    sums = postings.order_by().values_list("debit", "credit").annotate(Sum("amount"), Sum("tax"))
    for debit_account, credit_account, amount, tax in sums:
        for totals, account in ((debits, debit_account), (credits, credit_account)):
            included_tax = tax if account in _TAXED_ACCOUNTS else 0
            totals[account] += amount - included_tax
            totals[Account.TAX] += included_tax
    return {account: [debits[account], credits[account]] for account in Account.values}


def overdue_on(day: date) -> QuerySet[PaymentState]:
    """Returns the unpaid invoices that were due before a day, except those that are collected elsewhere."""
    return PaymentState.objects.filter(balance__gt=0, invoice__due_date__lt=day).exclude(method__in=COLLECTED_ELSEWHERE)


def in_arrears(day: date) -> QuerySet[PaymentState]:
    """Returns the invoices that are overdue on a day. One that was written off still counts."""
    return overdue_on(day) | PaymentState.objects.filter(written_off__gt=0)


def overdue_numbers(tenant: Tenant, customer_id: int) -> list[str]:
    """Returns the numbers of a customer's invoices in arrears, oldest first."""
    oldest_first = in_arrears(tenant.today()).filter(customer_id=customer_id).order_by("invoice__month")
    return list(oldest_first.values_list("invoice__number", flat=True))

"""Keeps each billing month's `CollectedTotal` in step with its invoices."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from django.db.models import F, Sum

from billing.invoices.models import PaymentState
from billing.payments.ledger.balances import COLLECTED_ELSEWHERE
from billing.payments.models import CollectedTotal


class Share(NamedTuple):
    """What one invoice adds to its month's totals."""

    billed: int
    unpaid: int


def share_of(debt: PaymentState) -> Share:
    """Returns what an invoice adds to its month's totals, which is nothing unless it is collected here."""
    if debt.invoice.total <= 0 or debt.method in COLLECTED_ELSEWHERE or debt.status == PaymentState.Status.EXCLUDED:
        return Share(billed=0, unpaid=0)
    return Share(billed=debt.invoice.total, unpaid=debt.balance + debt.written_off)


def compute_month_totals(month: date) -> dict[str, int]:
    """Returns a month's `billed` and `unpaid`, computed in the database. It must agree with `share_of`."""
    debts = PaymentState.objects.filter(invoice__month=month, invoice__total__gt=0)
    collected_here = debts.exclude(method__in=COLLECTED_ELSEWHERE).exclude(status=PaymentState.Status.EXCLUDED)
    return collected_here.aggregate(
        billed=Sum("invoice__total", default=0), unpaid=Sum(F("balance") + F("written_off"), default=0)
    )


def adjust_totals(changes: Iterable[tuple[date, Share, Share]]) -> None:
    """Updates the stored totals, given each changed invoice's month and its share before and after."""
    billed = Counter[date]()
    unpaid = Counter[date]()
    for month, before, after in changes:
        if before != after:
            billed[month] += after.billed - before.billed
            unpaid[month] += after.unpaid - before.unpaid
    for month in sorted(billed):  # In one order, so that two payments cannot deadlock.
        CollectedTotal.objects.filter(month=month).update(
            billed=F("billed") + billed[month], unpaid=F("unpaid") + unpaid[month]
        )

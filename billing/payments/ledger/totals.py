"""Keeps each billing month's `CollectedTotal` in step with its invoices."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from django.db.models import F, Sum

from billing.invoices.models import PaymentState
from billing.payments.ledger.balances import COLLECTED_ELSEWHERE
from billing.payments.models import CollectedTotal

Share = tuple[int, int]
"""What one invoice adds to billed and to unpaid."""


def share_of(debt: PaymentState) -> Share:
    if debt.invoice.total <= 0 or debt.method in COLLECTED_ELSEWHERE or debt.status == PaymentState.Status.EXCLUDED:
        return 0, 0
    return debt.invoice.total, debt.balance + debt.written_off


def summed(month: date) -> dict[str, int]:
    """`share_of` over a whole month, by the database."""
    debts = PaymentState.objects.filter(invoice__month=month, invoice__total__gt=0)
    counted = debts.exclude(method__in=COLLECTED_ELSEWHERE).exclude(status=PaymentState.Status.EXCLUDED)
    return counted.aggregate(
        billed=Sum("invoice__total", default=0), unpaid=Sum(F("balance") + F("written_off"), default=0)
    )


def move_totals(changes: Iterable[tuple[date, Share, Share]]) -> None:
    """Takes each invoice's month, and its share before and after."""
    moved = defaultdict[date, Share](lambda: (0, 0))
    for month, before, after in changes:
        if before != after:
            moved[month] = moved[month][0] + after[0] - before[0], moved[month][1] + after[1] - before[1]
    for month, (billed, unpaid) in moved.items():
        CollectedTotal.objects.filter(month=month).update(billed=F("billed") + billed, unpaid=F("unpaid") + unpaid)

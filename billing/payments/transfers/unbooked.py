"""Keeps a report of money out of the ledger, because that money is, or may be, booked already."""

from collections.abc import Sequence
from enum import IntEnum

from django.db import models

from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Payment
from billing.payments.services.allocation import unwind

# The entries of `Payment.details`.
DOUBT = "doubt"
CANDIDATES = "candidates"
IS_SEPARATE = "separate"
"""Staff have said that it is neither a manual entry's money nor a collection's."""


class Likeness(IntEnum):
    """Whether two reports are of one movement of money."""

    DIFFERENT = 0
    POSSIBLE = 1
    SAME = 2


class Doubt(models.TextChoices):
    """What a report may be the same as. The label explains it to staff."""

    ROW = "row", "同じ日・同じ金額の明細を、別のファイルから取り込んでいます。"
    ENTRY = "entry", "この振込を、先に手入力や「入金済み」で登録した可能性があります。"
    TRANSFER = "transfer", "同じお客さまの、日付と金額の近い振込が記帳済みです。"
    DEPOSIT = "deposit", "口座振替などの回収額が、まとめて入金されたものの可能性があります。回収額は記帳済みです。"
    TARGET = "target", "この取消に当たる振込が、複数のお客さまにあります。"


def leave_unbooked(
    ledger: LedgerSession, payment: Payment, likeness: Likeness, doubt: Doubt, candidates: Sequence[Sequence[Payment]]
) -> None:
    """Stores a payment as a repeat, or as waiting for staff, and takes back whatever it has booked.

    Each of `candidates` is one or more stored payments that together may be its money, and the likeliest comes first.
    """
    take_off_the_books(ledger, payment)
    payment.state = Payment.State.REPEAT if likeness == Likeness.SAME else Payment.State.DOUBTFUL
    payment.same_as = candidates[0][0]
    payment.set_detail(DOUBT, doubt.value)
    payment.set_detail(CANDIDATES, [[original.pk for original in group] for group in candidates])
    ledger.keep(payment)


def take_off_the_books(ledger: LedgerSession, payment: Payment) -> None:
    """Reverses a stored transfer's postings on its own day, so that no past day's bank balance counts it twice."""
    if not payment.pk or not payment.stands:
        return
    ledger.include(payment.customer_id)
    unwind(ledger, payment, payment.account, day=payment.day, memo="記帳済みの入金と重複")
    ledger.audit("重複した入金の記帳の取消", f"入金 {payment.pk}", payment.customer_id, 金額=payment.amount)
    payment.customer = None
    payment.matched_by = ""


def lift_doubt(transfer: Payment) -> None:
    """Makes an unbooked transfer like a new one, which staff have said is not what it was taken for."""
    # A row that is not another file's row may still be a manual entry's money, or a deposit.
    if transfer.detail(DOUBT) != Doubt.ROW:
        transfer.set_detail(IS_SEPARATE, True)
    transfer.state = Payment.State.APPLIED
    transfer.same_as = None

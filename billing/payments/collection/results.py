"""Books a provider's answers to collection requests. Any answer may come twice, late, or out of order."""

from collections.abc import Callable
from datetime import date
from typing import Any

from billing.invoices.models import PaymentState
from billing.payments import alarm_events
from billing.payments.collection.carry_over import carry_over, end_request
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import STANDING_STATES, Collection, Payment
from billing.payments.providers.base import PROVIDERS
from billing.payments.services.allocation import receive, reverse
from common.japanese.numbers import yen_text
from customers.models import PaymentMethod

ENTERED_BY_HAND = "by_hand"
"""The flag in a request's `details` which says that staff entered its money before its result came."""
_CARRY_OVER_EVENTS = {
    PaymentMethod.CARD.value: alarm_events.CARD_CARRIED,
    PaymentMethod.DIRECT_DEBIT.value: alarm_events.DEBIT_CARRIED,
}


def payment_for(collection: Collection, key: str, day: date, amount: int, **fields: Any) -> Payment:
    """Returns an unsaved payment for a request. Its source and account are the provider's, unless `fields` has them."""
    provider = PROVIDERS[collection.provider]
    fields = {"source": provider.source, "account": provider.account, "state": Payment.State.APPLIED} | fields
    return Payment(key=key, day=day, amount=amount, customer_id=collection.customer_id, collection=collection, **fields)


def record_paid(ledger: LedgerSession, payment: Payment) -> None:
    """Books the payment of a request, and ends the request. The caller must have checked that its key is new."""
    collection = payment.collection
    assert collection
    if collection.details.get(ENTERED_BY_HAND):
        # Staff have entered this same money already, and it must not count twice.
        _reverse_manual_payments(ledger, collection)
    if collection.state == Collection.State.WITHDRAWN:
        # It stays withdrawn, because another request may have taken its place in that month.
        freed = end_request(ledger, collection, Collection.State.WITHDRAWN)
    else:
        freed = end_request(ledger, collection, Collection.State.PAID)
    receive(ledger, payment, ledger.debts(collection.invoice_ids))
    for debt in freed:
        if debt.status == PaymentState.Status.FAILED:
            debt.status = ledger.unpaid_status(debt)


def record_declined(ledger: LedgerSession, collection: Collection, cause: str) -> None:
    """Records that the customer's card or account did not pay, and carries the invoices over."""
    debts = _fail_request(ledger, collection, cause)
    carry_over(ledger, debts)
    event = _CARRY_OVER_EVENTS.get(collection.method, alarm_events.UNBILLABLE)
    ledger.notify(event, collection.customer_id, collection.number, f"{yen_text(collection.amount)} {cause}")


def record_provider_error(ledger: LedgerSession, collection: Collection, cause: str) -> None:
    """Records that the provider could not process a request. Its invoices are 入金異常 until a closing carries them."""
    for debt in _fail_request(ledger, collection, cause):
        if debt.balance:
            debt.status = PaymentState.Status.FAILED


def record_rejected(ledger: LedgerSession, collection: Collection, cause: str, *, is_error: bool = False) -> bool:
    """Records a decline, or with `is_error` a provider's error. Returns False if the request had its result already."""
    was_entered_by_hand = collection.details.get(ENTERED_BY_HAND, False)
    if was_entered_by_hand:
        # The money that staff entered for this request did not come after all.
        _reverse_manual_payments(ledger, collection)
    elif not collection.is_pending:
        return False
    if is_error:
        record_provider_error(ledger, collection, cause)
        ledger.notify(alarm_events.UNBILLABLE, collection.customer_id, collection.number, cause)
    else:
        record_declined(ledger, collection, cause)
    return True


def _fail_request(ledger: LedgerSession, collection: Collection, cause: str) -> list[PaymentState]:
    """Ends a request as failed. Returns its invoices that no later request or month has taken over, touched."""
    if collection.state == Collection.State.WITHDRAWN:
        return []
    end_request(ledger, collection, Collection.State.FAILED, cause)
    debts = [
        debt
        for debt in ledger.debts(collection.invoice_ids)
        if not debt.held_by and debt.collect_month == collection.month
    ]
    for debt in debts:
        ledger.touch(debt)
    return debts


def _reverse_manual_payments(ledger: LedgerSession, collection: Collection) -> None:
    """Reverses what staff entered as a request's money, so that the provider's result can replace it."""
    del collection.details[ENTERED_BY_HAND]
    ledger.keep(collection)
    ledger.flush()
    for payment in collection.payments.filter(source=Payment.Source.MANUAL, state__in=STANDING_STATES):
        reverse(ledger, payment, "回収の結果に置き換え", announces=False)


def record_chargeback(
    ledger: LedgerSession, payment: Payment, reason: str, *, day: date | None = None, is_disputed: bool = False
) -> None:
    """Reverses a payment that was taken back. If a request had collected it, the invoices become 入金異常."""
    reopened = reverse(ledger, payment, reason, day=day)
    for debt in reopened:
        if payment.collection_id and not debt.held_by:
            debt.status = PaymentState.Status.FAILED
            if is_disputed:
                # With no month to collect it, a disputed charge is not made again until staff say so.
                debt.collect_month = None
    collection = payment.collection
    if collection and collection.state == Collection.State.PAID:
        ledger.flush()  # The query below must see this payment as reversed.
        if not collection.payments.filter(state__in=STANDING_STATES).exists():
            end_request(ledger, collection, Collection.State.FAILED, reason)


def pair_cancellations(ledger: LedgerSession, source: str, *, alike: Callable[[Payment, Payment], bool]) -> None:
    """Reverses one matching payment for each unpaired cancellation notice, whichever of the two arrived first.

    `alike` says whether a payment and a notice, with the same amount and request, are about the same money.
    """
    ledger.flush()
    for notice in Payment.objects.filter(source=source, state=Payment.State.LONE_CANCELLATION).order_by("pk"):
        original = _find_cancelled_payment(notice, alike)
        if not original:
            continue
        ledger.include(original.customer_id)
        record_chargeback(ledger, original, "取消の通知", day=notice.day)
        # Once paired, the notice never reverses a second payment.
        notice.state = Payment.State.CANCELLATION
        notice.customer_id = original.customer_id
        ledger.keep(notice)
        ledger.flush()  # The next notice must not find the same payment.


def _find_cancelled_payment(notice: Payment, alike: Callable[[Payment, Payment], bool]) -> Payment | None:
    """Returns the latest payment that a notice can mean, preferring one with the same reference."""
    standing = Payment.objects.filter(
        source=notice.source, state__in=STANDING_STATES, amount=notice.amount, day__lte=notice.day
    )
    latest_first = standing.filter(collection=notice.collection_id).order_by("-day", "-pk")
    candidates = [payment for payment in latest_first if alike(payment, notice)]
    return min(candidates, key=lambda payment: payment.reference != notice.reference, default=None)

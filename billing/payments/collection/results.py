"""What a provider answers about a request. Any answer may come twice, late, or after another."""

from collections.abc import Callable
from datetime import date
from typing import Any

from billing.payments import alarm_events
from billing.payments.collection.carry_over import carry, release
from billing.payments.ledger.session import Debt, LedgerSession, Status
from billing.payments.models import Collection, Payment
from billing.payments.models.ledger import STANDING
from billing.payments.providers.base import PROVIDERS
from billing.payments.services.allocation import receive, reverse
from common.japanese.numbers import yen_text
from customers.models import PaymentMethod

_CARRIED = {
    PaymentMethod.CARD.value: alarm_events.CARD_CARRIED,
    PaymentMethod.DIRECT_DEBIT.value: alarm_events.DEBIT_CARRIED,
}


def payment_for(collection: Collection, key: str, day: date, amount: int, **more: Any) -> Payment:
    """Not yet stored."""
    provider = PROVIDERS[collection.provider]
    given = {"source": provider.source, "account": provider.account, "state": Payment.State.APPLIED} | more
    return Payment(key=key, day=day, amount=amount, customer_id=collection.customer_id, collection=collection, **given)


def record_paid(book: LedgerSession, payment: Payment) -> None:
    """The caller has made sure that its key is new."""
    collection = payment.collection
    assert collection
    if collection.details.get("by_hand"):  # Staff entered this very money before its result came.
        _drop_entered(book, collection)
    # Another request may have taken a withdrawn one's place.
    is_withdrawn = collection.state == Collection.State.WITHDRAWN
    held = release(book, collection, Collection.State.WITHDRAWN if is_withdrawn else Collection.State.PAID)
    receive(book, payment, book.debts(collection.invoice_ids))
    for debt in held:
        debt.status = book.unpaid_status(debt) if debt.status == Status.FAILED else debt.status


def _failed(book: LedgerSession, collection: Collection, cause: str) -> list[Debt]:
    """Returns the invoices that no later request or month has taken over."""
    if collection.state == Collection.State.WITHDRAWN:
        return []
    release(book, collection, Collection.State.FAILED, cause)
    debts = book.debts(collection.invoice_ids)
    return [book.touch(debt) for debt in debts if not debt.held_by and debt.collect_month == collection.month]


def record_declined(book: LedgerSession, collection: Collection, cause: str) -> None:
    """The customer's card or account did not pay."""
    carry(book, _failed(book, collection, cause))
    event = _CARRIED.get(collection.method, alarm_events.UNBILLABLE)
    book.notify(event, collection.customer_id, collection.number, f"{yen_text(collection.amount)} {cause}")


def record_provider_error(book: LedgerSession, collection: Collection, cause: str) -> None:
    """The provider's own fault. It is 入金異常 until the next closing carries it."""
    for debt in _failed(book, collection, cause):
        debt.status = Status.FAILED if debt.balance else debt.status


def record_rejected(book: LedgerSession, collection: Collection, cause: str, *, is_error: bool = False) -> bool:
    """Returns whether it is news. What staff had entered as this request's money did not come after all."""
    was_entered = collection.details.get("by_hand", False)
    if was_entered:
        _drop_entered(book, collection)
    if not (collection.is_pending or was_entered):
        return False
    if is_error:
        record_provider_error(book, collection, cause)
        book.notify(alarm_events.UNBILLABLE, collection.customer_id, collection.number, cause)
    else:
        record_declined(book, collection, cause)
    return True


def _drop_entered(book: LedgerSession, collection: Collection) -> None:
    del book.keep(collection).details["by_hand"]
    book.flush()
    for entered in collection.payments.filter(source=Payment.Source.MANUAL, state__in=STANDING):
        reverse(book, entered, "回収の結果に置き換え", announces=False)


def record_chargeback(
    book: LedgerSession, payment: Payment, reason: str, *, day: date | None = None, is_disputed: bool = False
) -> None:
    """What was requested becomes 入金異常. A disputed charge is not collected again until staff say so."""
    for debt in reverse(book, payment, reason, day=day):
        if payment.collection_id and not debt.held_by:
            debt.status, debt.collect_month = Status.FAILED, None if is_disputed else debt.collect_month
    collection = payment.collection
    if collection and collection.state == Collection.State.PAID:
        book.flush()
        if not collection.payments.filter(state__in=STANDING).exists():
            release(book, collection, Collection.State.FAILED, reason)


def pair_cancellations(book: LedgerSession, source: str, *, alike: Callable[[Payment, Payment], bool]) -> None:
    """Each notice of cancellation reverses one payment like it, whichever of the two came first."""
    book.flush()
    for notice in Payment.objects.filter(source=source, state=Payment.State.LONE_CANCELLATION).order_by("pk"):
        standing = Payment.objects.filter(source=source, state__in=STANDING, amount=notice.amount, day__lte=notice.day)
        found = [
            each
            for each in standing.filter(collection=notice.collection_id).order_by("-day", "-pk")
            if alike(each, notice)
        ]
        original = min(found, key=lambda each: each.reference != notice.reference, default=None)
        if original:
            book.include(original.customer_id)
            record_chargeback(book, original, "取消の通知", day=notice.day)
            book.keep(notice).state = Payment.State.CANCELLATION
            notice.customer_id = original.customer_id
            book.flush()

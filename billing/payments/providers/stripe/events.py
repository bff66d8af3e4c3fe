"""Booking what Stripe says, by reply, look-up or webhook. Each fact counts once, whichever way it comes first."""

from collections.abc import Iterator
from contextlib import contextmanager

from billing.payments.collection import results
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.models import Card, Collection, Payment, Refund
from billing.payments.providers.stripe.gateway import KEY, Json, SavedCard, cause_of, day_of
from billing.payments.services.allocation import book_refund
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_NOT_PAID = ("requires_payment_method", "canceled", "requires_action")


@contextmanager
def gateway_transaction(tenant: Tenant) -> Iterator[LedgerSession]:
    actor = Actor.scheduler(tenant)
    with (
        tenant_transaction(actor, Permission.PAYMENT_COLLECT),
        ledger_session(actor, []) as book,
    ):
        yield book


def _card_payment(charge_id: str | None) -> Payment | None:
    return Payment.objects.filter(key=f"card.{charge_id}").first()


def _our_key(found: Json) -> str:
    return str((found.get("metadata") or {}).get(KEY, ""))


def record_charge(book: LedgerSession, intent: Json) -> None:
    """A charge that is not ours is left alone: the account may serve other business."""
    collection = Collection.objects.filter(key=_our_key(intent), provider="stripe").first()
    if not collection:
        return
    book.include(collection.customer_id)
    if intent["status"] == "succeeded" and not _card_payment(intent["id"]):
        day = book.tenant.today() if book.tenant.is_sandbox else day_of(intent)
        results.record_paid(
            book,
            results.payment_for(collection, f"card.{intent['id']}", day, intent["amount"], reference=intent["id"]),
        )
    elif intent["status"] in _NOT_PAID:
        error = (
            {"code": "authentication_required"}
            if intent["status"] == "requires_action"
            else intent.get("last_payment_error")
        )
        results.record_rejected(book, collection, cause_of(error))
    book.flush()


def record_refund(book: LedgerSession, found: Json) -> None:
    """One made in Stripe's dashboard is booked too, so that the ledger agrees with Stripe."""
    payment = _card_payment(found.get("payment_intent"))
    if not payment or not payment.customer_id:
        return
    book.include(payment.customer_id)
    has_failed = found["status"] in ("failed", "canceled")
    key = _our_key(found) or found["id"]
    refund = Refund.objects.filter(key=key).first()
    if refund:
        settle_refund(book, refund, found.get("failure_reason") or "Stripe で失敗" if has_failed else "")
        return
    outside = Refund(
        customer_id=payment.customer_id,
        payment=payment,
        key=key,
        day=book.tenant.today(),
        amount=found["amount"],
        note="Stripe の管理画面からの返金",
    )
    if has_failed:
        book.keep(outside).state = Refund.State.FAILED
    else:
        outside.state = Refund.State.DONE
        book_refund(book, outside)


def settle_refund(book: LedgerSession, refund: Refund, failure: str) -> None:
    if refund.state == Refund.State.FAILED:
        return
    book.include(refund.customer_id)
    book.keep(refund).state = Refund.State.FAILED if failure else Refund.State.DONE
    if failure:
        refund.note = failure[:300]
        book_refund(book, refund)


def record_dispute(book: LedgerSession, dispute: Json, *, is_won: bool) -> None:
    payment = _card_payment(dispute.get("payment_intent"))
    if not payment or not payment.collection:
        return
    book.include(payment.customer_id)
    if _card_payment(dispute["id"]):  # Won already: an older event has come late.
        return
    if payment.stands:
        results.record_chargeback(book, payment, "チャージバック", is_disputed=True)
    if is_won:
        results.record_paid(
            book,
            results.payment_for(
                payment.collection,
                f"card.{dispute['id']}",
                book.tenant.today(),
                payment.amount,
                reference=payment.reference,
            ),
        )


def record_card(actor: Actor, saved: SavedCard) -> None:
    with tenant_transaction(actor, Permission.PAYMENT_ACCOUNT):
        card = (
            Card.objects.filter(holder_id=saved.holder_id, registered_at__lte=saved.at)
            .exclude(card_id=saved.card_id)
            .first()
        )
        if card:
            before = {"カード": card.label}
            card.card_id = saved.card_id
            card.label = saved.label
            card.expires = saved.expires
            card.registered_at = saved.at
            card.fault = ""
            card.save()
            record(
                actor,
                "カードの登録",
                f"顧客 {card.customer.code}",
                before=before,
                after={"カード": card.label},
                customer_id=card.customer_id,
            )

"""Books what Stripe reports in a reply, a look-up or a webhook. Each fact counts once, whichever brings it first."""

from collections.abc import Iterator
from contextlib import contextmanager

from billing.payments.collection import results
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.models import Card, Collection, Payment, Refund
from billing.payments.providers.base import STRIPE
from billing.payments.providers.stripe.gateway import Json, SavedCard, created_on, decline_cause, our_key
from billing.payments.services.allocation import book_refund
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_MAX_NOTE_LENGTH = 300


@contextmanager
def gateway_transaction(tenant: Tenant) -> Iterator[LedgerSession]:
    """Opens a tenant transaction as the scheduler, with a ledger session that has no customers yet."""
    actor = Actor.scheduler(tenant)
    with tenant_transaction(actor, Permission.PAYMENT_COLLECT), ledger_session(actor, []) as ledger:
        yield ledger


def _payment_key(stripe_id: str | None) -> str:
    return f"card.{stripe_id}"


def _find_payment(stripe_id: str | None) -> Payment | None:
    """Returns the payment that was booked for a PaymentIntent, or for a dispute that was won."""
    return Payment.objects.filter(key=_payment_key(stripe_id)).first()


def record_charge(ledger: LedgerSession, intent: Json) -> None:
    """Books the outcome of a PaymentIntent. One that is not ours is ignored: the account may serve other business."""
    collection = Collection.objects.filter(key=our_key(intent), provider=STRIPE).first()
    if not collection:
        return
    ledger.include(collection.customer_id)
    status = intent["status"]
    if status == "succeeded":
        _record_successful_charge(ledger, collection, intent)
    elif status == "requires_action":
        results.record_rejected(ledger, collection, decline_cause({"code": "authentication_required"}))
    elif status in ("requires_payment_method", "canceled"):
        results.record_rejected(ledger, collection, decline_cause(intent.get("last_payment_error")))
    ledger.flush()


def _record_successful_charge(ledger: LedgerSession, collection: Collection, intent: Json) -> None:
    # The reply and the webhook both report the same charge. Only the first books it.
    if _find_payment(intent["id"]):
        return
    # A sandbox runs on its own clock, which Stripe does not know.
    day = ledger.tenant.today() if ledger.tenant.is_sandbox else created_on(intent)
    payment = results.payment_for(collection, _payment_key(intent["id"]), day, intent["amount"], reference=intent["id"])
    results.record_paid(ledger, payment)


def record_refund(ledger: LedgerSession, stripe_refund: Json) -> None:
    """Books the outcome of a refund. One made in Stripe's dashboard is booked too, so that the ledger agrees."""
    payment = _find_payment(stripe_refund.get("payment_intent"))
    if not payment or not payment.customer_id:
        return
    ledger.include(payment.customer_id)
    failure = ""
    if stripe_refund["status"] in ("failed", "canceled"):
        failure = stripe_refund.get("failure_reason") or "Stripe で失敗"

    key = our_key(stripe_refund) or stripe_refund["id"]
    known_refund = Refund.objects.filter(key=key).first()
    if known_refund:
        # Its amount was booked when its row was made, so only its state can change.
        finish_refund(ledger, known_refund, failure=failure)
        return

    dashboard_refund = Refund(
        customer_id=payment.customer_id,
        payment=payment,
        key=key,
        day=ledger.tenant.today(),
        amount=stripe_refund["amount"],
        state=Refund.State.FAILED if failure else Refund.State.DONE,
        note="Stripe の管理画面からの返金",
    )
    if failure:
        # No money moved. The row is stored so that a late event about its creation books nothing.
        ledger.keep(dashboard_refund)
    else:
        book_refund(ledger, dashboard_refund)


def finish_refund(ledger: LedgerSession, refund: Refund, *, failure: str) -> None:
    """Marks a refund as done. If there is a `failure`, it marks it as failed and gives the credit back."""
    # A failure is final, so a repeated event cannot give the credit back twice.
    if refund.state == Refund.State.FAILED:
        return
    ledger.include(refund.customer_id)
    if failure:
        refund.state = Refund.State.FAILED
        refund.note = failure[:_MAX_NOTE_LENGTH]
        book_refund(ledger, refund)
    else:
        refund.state = Refund.State.DONE
        ledger.keep(refund)


def record_dispute(ledger: LedgerSession, dispute: Json, *, is_won: bool) -> None:
    """Reverses a disputed payment. If the dispute is won, the money that comes back is booked as a new payment."""
    payment = _find_payment(dispute.get("payment_intent"))
    if not payment or not payment.collection:
        return
    ledger.include(payment.customer_id)
    # The dispute has been won and booked already, so this event is a repeat or has come late.
    if _find_payment(dispute["id"]):
        return
    if payment.stands:
        results.record_chargeback(ledger, payment, "チャージバック", is_disputed=True)
    if is_won:
        key = _payment_key(dispute["id"])
        today = ledger.tenant.today()
        reinstated = results.payment_for(payment.collection, key, today, payment.amount, reference=payment.reference)
        results.record_paid(ledger, reinstated)


def record_card(actor: Actor, saved: SavedCard) -> None:
    """Stores a customer's new card, unless it is stored already or a later one has replaced it."""
    with tenant_transaction(actor, Permission.PAYMENT_ACCOUNT):
        replaceable = Card.objects.filter(holder_id=saved.holder_id, registered_at__lte=saved.registered_at)
        card = replaceable.exclude(card_id=saved.card_id).first()
        if not card:
            return
        before = {"カード": card.label}
        card.card_id = saved.card_id
        card.label = saved.label
        card.expires = saved.expires
        card.registered_at = saved.registered_at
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

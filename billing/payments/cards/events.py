"""Books what a gateway reports in a reply, a look-up or a webhook. Each fact counts once, whichever brings it first."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from billing.payments.cards.gateway import ChargeResult, Outcome, RefundResult, SavedCard
from billing.payments.collection import results
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.models import STANDING_STATES, Card, Collection, Payment, Refund
from billing.payments.providers.base import PROVIDERS
from billing.payments.services.allocation import book_refund
from tenants.audit.log import record
from tenants.locking import LockArea, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

MISSING_CARD = "決済会社にカードの登録がありません。お客さまに登録し直していただいてください。"
_MAX_NOTE_LENGTH = 300


@contextmanager
def gateway_transaction(tenant: Tenant) -> Iterator[LedgerSession]:
    """Opens a tenant transaction as the scheduler, with a ledger session that has no customers yet."""
    actor = Actor.scheduler(tenant)
    with (
        write_transaction(actor, Permission.PAYMENT_COLLECT, locks=[LockArea.MONEY]),
        ledger_session(actor, []) as ledger,
    ):
        yield ledger


def payment_key(provider_id: str) -> str:
    """Returns the key of the payment that is booked for one of a provider's IDs."""
    return f"card.{provider_id}"


def find_payment(provider: str, provider_id: str) -> Payment | None:
    """Returns the payment that was booked for one of a provider's IDs."""
    return Payment.objects.filter(key=payment_key(provider_id), collection__provider=provider).first()


def standing_payment(charge: Payment) -> Payment | None:
    """Returns the payment that holds a charge's money now.

    That is the charge's own, unless release 0.1.0 reversed it for a dispute. Winning that dispute makes a new one.
    """
    same_charge = Payment.objects.filter(collection=charge.collection_id, reference=charge.reference)
    return same_charge.filter(source=Payment.Source.CARD, state__in=STANDING_STATES).order_by("pk").first()


def booking_date(tenant: Tenant, reported: date | None) -> date:
    """Returns the day on which to book what a provider has dated."""
    # A sandbox runs on its own clock, which the provider does not know.
    if tenant.is_sandbox or not reported:
        return tenant.today()
    return min(reported, tenant.today())


def record_charge(ledger: LedgerSession, provider: str, charge: ChargeResult) -> None:
    """Books the outcome of a charge. One that is not ours is ignored: the account may serve other business."""
    collection = Collection.objects.filter(key=charge.key, provider=provider).first()
    if not collection:
        return
    # The reply and the webhook both report the same charge. Only the first books it.
    if find_payment(provider, charge.charge_id):
        return
    ledger.include(collection.customer_id)
    book_charge(ledger, collection, charge, booking_date(ledger.tenant, charge.charged_date))
    ledger.flush()


def book_charge(ledger: LedgerSession, collection: Collection, charge: ChargeResult, day: date, note: str = "") -> None:
    """Books a charge as its request's result. The caller must have checked that it has no payment yet."""
    if charge.outcome == Outcome.SUCCEEDED:
        key = payment_key(charge.charge_id)
        payment = results.payment_for(
            collection, key, day, charge.amount, reference=charge.charge_id, source=Payment.Source.CARD, note=note
        )
        results.record_paid(ledger, payment)
    elif charge.outcome == Outcome.FAILED:
        results.record_rejected(ledger, collection, charge.cause)


def record_refund(ledger: LedgerSession, provider: str, result: RefundResult) -> None:
    """Books the outcome of a refund. One made in the provider's dashboard is booked too, so that the ledger agrees."""
    has_failed = result.outcome == Outcome.FAILED
    known_refund = Refund.objects.filter(key=result.key, provider=provider).first()
    if known_refund:
        # Its amount was booked when its row was made, so only its state can change.
        _finish_refund(ledger, known_refund, result)
        return

    charge = find_payment(provider, result.charge_id)
    if not charge or not charge.customer_id:
        return
    ledger.include(charge.customer_id)
    dashboard_refund = Refund(
        customer_id=charge.customer_id,
        payment=standing_payment(charge) or charge,
        provider=provider,
        key=result.key,
        day=ledger.tenant.today(),
        amount=result.amount,
        state=Refund.State.FAILED if has_failed else Refund.State.DONE,
        note=f"{PROVIDERS[provider].label} の管理画面からの返金",
    )
    if has_failed:
        # No money moved. The row is stored so that a late event about its creation books nothing.
        ledger.keep(dashboard_refund)
    else:
        book_refund(ledger, dashboard_refund)


def _finish_refund(ledger: LedgerSession, refund: Refund, result: RefundResult) -> None:
    """Marks a refund as done once the provider has it. If it has failed, the credit is given back."""
    # A failure is final, so a repeated event cannot give the credit back twice.
    if refund.state == Refund.State.FAILED:
        return
    ledger.include(refund.customer_id)
    if result.outcome == Outcome.FAILED:
        refund.state = Refund.State.FAILED
        refund.note = result.cause[:_MAX_NOTE_LENGTH]
        book_refund(ledger, refund)
    else:
        refund.state = Refund.State.DONE
        ledger.keep(refund)


def record_card(actor: Actor, provider: str, saved: SavedCard) -> None:
    """Stores a customer's new card, unless it is stored already or a later one has replaced it."""
    with write_transaction(actor, Permission.PAYMENT_ACCOUNT, locks=[LockArea.MONEY]):
        of_holder = Card.objects.filter(provider=provider, holder_id=saved.holder_id)
        card = of_holder.filter(registered_at__lte=saved.registered_at).exclude(card_id=saved.card_id).first()
        if not card:
            return
        before = {"カード": card.label}
        card.card_id = saved.card_id
        card.label = saved.label
        card.expires = saved.expires
        card.registered_at = saved.registered_at
        card.is_missing = False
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


def record_missing_card(provider: str, card_id: str) -> None:
    """Marks a card that the provider's account does not have, so that its customer is asked for a card again.

    Its IDs are kept, because the tenant may have entered the wrong account's key by mistake.
    """
    Card.objects.filter(provider=provider, card_id=card_id).update(is_missing=True, fault=MISSING_CARD)

"""Books card disputes."""

from billing.payments.cards.events import find_payment, payment_key
from billing.payments.cards.gateway import DisputeEvent
from billing.payments.collection import results
from billing.payments.ledger.session import LedgerSession


def record_dispute(ledger: LedgerSession, provider: str, event: DisputeEvent) -> None:
    """Reverses a disputed payment. If the dispute is won, the money that comes back is booked as a new payment."""
    payment = find_payment(provider, event.charge_id)
    if not payment or not payment.collection:
        return
    ledger.include(payment.customer_id)
    # The dispute has been won and booked already, so this event is a repeat or has come late.
    if find_payment(provider, event.dispute_id):
        return
    if payment.stands:
        results.record_chargeback(ledger, payment, "チャージバック", is_disputed=True)
    if event.is_won:
        key = payment_key(event.dispute_id)
        today = ledger.tenant.today()
        reinstated = results.payment_for(payment.collection, key, today, payment.amount, reference=payment.reference)
        results.record_paid(ledger, reinstated)

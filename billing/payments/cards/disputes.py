"""Books card disputes, each by its own ID and amount. Their events may repeat, and come in any order.

Release 0.1.0 kept no record of a dispute. It reversed the whole payment, and booked a win as a new payment under the
dispute's ID. Such a dispute is recognised by those rows, and is finished in the same way.
"""

from datetime import date

from django.db.models import Min, Sum

from billing.invoices.models import PaymentState
from billing.payments import alarm_events
from billing.payments.cards.events import booking_date, find_payment, payment_key, standing_payment
from billing.payments.cards.gateway import DisputeEvent
from billing.payments.collection import results
from billing.payments.collection.carry_over import carry_over
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Dispute, Payment, Posting
from billing.payments.services.allocation import charge_back, charged_back
from common.japanese.numbers import yen_text


def record_dispute(ledger: LedgerSession, provider: str, event: DisputeEvent) -> None:
    """Books the money that a dispute has taken from one of our charges, or has returned."""
    charge = find_payment(provider, event.charge_id)
    if not charge:
        return
    # Only a dispute that reversed a payment, and was then won, has a payment of its own.
    if find_payment(provider, event.dispute_id):
        return
    ledger.include(charge.customer_id)
    dispute = charge.disputes.filter(reference=event.dispute_id).first()
    if not dispute:
        dispute = _open_dispute(ledger, charge, event)
    if event.is_won and not dispute.won_date:
        _win_dispute(ledger, charge, dispute, max(booking_date(ledger.tenant, event.moved_date), dispute.day))


def _open_dispute(ledger: LedgerSession, charge: Payment, event: DisputeEvent) -> Dispute:
    """Stores a dispute that is new to us, and takes its amount back. The news may be that it is won already."""
    taken_date = event.opened_date if event.is_won else event.moved_date
    dispute = Dispute.objects.create(
        payment=charge,
        reference=event.dispute_id,
        amount=event.amount or charge.amount,
        day=max(booking_date(ledger.tenant, taken_date), charge.day),
        is_reversal=_explains_reversal(ledger, charge, event),
    )
    if dispute.is_reversal:
        return dispute
    reopened = _book_open_disputes(ledger, charge, f"チャージバック {dispute.reference}", dispute.day)
    if not event.is_won:
        _stop_collecting(ledger, reopened)
        assert charge.customer_id
        note = f"{yen_text(dispute.amount)} チャージバック"
        ledger.notify(alarm_events.REVERSED, charge.customer_id, payment_key(dispute.reference), note)
    return dispute


def _explains_reversal(ledger: LedgerSession, charge: Payment, event: DisputeEvent) -> bool:
    """Returns whether this is the dispute for which release 0.1.0 reversed a payment.

    That is taken to be the first to be reported, unless it was opened after the reversal.
    """
    if standing_payment(charge) or charge.disputes.filter(is_reversal=True).exists():
        return False
    reversed_date = charge.postings.filter(kind=Posting.Kind.REVERSAL).aggregate(first=Min("day"))["first"]
    if ledger.tenant.is_sandbox or not event.opened_date or not reversed_date:
        return True
    return bool(event.opened_date <= reversed_date)


def _win_dispute(ledger: LedgerSession, charge: Payment, dispute: Dispute, day: date) -> None:
    assert charge.collection
    dispute.won_date = day
    dispute.save()
    if dispute.is_reversal:
        key = payment_key(dispute.reference)
        returned = results.payment_for(charge.collection, key, day, charge.amount, reference=charge.reference)
        results.record_paid(ledger, returned)
    reopened = _book_open_disputes(ledger, charge, f"チャージバック {dispute.reference} の解決", day)
    _stop_collecting(ledger, reopened)
    if not charge.disputes.filter(won_date=None).exists():
        _resume_collecting(ledger, charge)


def _book_open_disputes(ledger: LedgerSession, charge: Payment, reason: str, day: date) -> list[PaymentState]:
    """Makes what is taken back of a charge equal its disputes that are not won. Returns the invoices that reopen.

    Together they never take more than the charge, even while the news of a win is late.
    """
    ledger.flush()  # The queries below must see this session's payments and postings.
    payment = standing_payment(charge)
    if not payment:
        return []
    disputed = charge.disputes.filter(won_date=None).aggregate(total=Sum("amount", default=0))["total"]
    difference = min(disputed, payment.amount) - charged_back(payment)
    if not difference:
        return []
    return charge_back(ledger, payment, difference, reason, day)


def _stop_collecting(ledger: LedgerSession, debts: list[PaymentState]) -> None:
    """Leaves invoices with no month to collect them, so that what is disputed is not charged until staff say so."""
    for debt in debts:
        ledger.touch(debt)
        debt.status = PaymentState.Status.FAILED
        debt.collect_month = None


def _resume_collecting(ledger: LedgerSession, charge: Payment) -> None:
    """Has whatever a charge's invoices still lack collected as usual, now that none of it is disputed."""
    assert charge.collection
    stopped = [debt for debt in ledger.debts(charge.collection.invoice_ids) if not debt.collect_month]
    for debt in stopped:
        ledger.touch(debt)
        debt.collect_month = charge.collection.month
    carry_over(ledger, [debt for debt in stopped if not debt.held_by])

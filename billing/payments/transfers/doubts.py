"""What staff decide about a payment that may be booked already: that it is a repeat, or money of its own."""

from billing.payments.collection.results import record_chargeback
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.models import CollectionSettings, Payment
from billing.payments.transfers.manual_entries import book_entry, replace_entries
from billing.payments.transfers.matching import match_transfers
from billing.payments.transfers.repeats import CANCELS, apply_cancellations, is_cancellation
from billing.payments.transfers.unbooked import CANDIDATES, DOUBT, Doubt, lift_doubt, take_off_the_books
from common.errors import Refused
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission

MAX_CANDIDATE = 1_000_000
_UNMATCHED_STATES = (Payment.State.WAITING, Payment.State.SET_ASIDE, Payment.State.LONE_CANCELLATION)


def candidates_for(payment: Payment) -> list[list[Payment]]:
    """Returns each payment, or group of payments, that a doubtful one may be the same money as."""
    if payment.state != Payment.State.DOUBTFUL:
        return []
    groups = payment.detail(CANDIDATES, [])
    stored = Payment.objects.select_related("customer").in_bulk([pk for group in groups for pk in group])
    return [[stored[pk] for pk in group] for group in groups]


def mark_repeat(*, actor: Actor, payment: Payment, candidate: int | None = None) -> None:
    """Records that a doubtful payment, or a transfer of no customer, is money that is booked already.

    `candidate` is a position in `candidates_for`, and is needed if there are several. A transfer replaces the manual
    entries that it is the same as, and a cancellation reverses the transfer that it is for.
    """
    with (
        write_transaction(actor, Permission.PAYMENT_COLLECT, locks=[LockArea.MONEY]),
        ledger_session(actor, []) as ledger,
    ):
        payment.refresh_from_db()  # Under the lock, so that two people cannot both decide.
        if payment.state == Payment.State.DOUBTFUL:
            _merge(ledger, payment, _chosen(candidates_for(payment), candidate))
        elif payment.source == Payment.Source.TRANSFER and payment.state in _UNMATCHED_STATES:
            payment.set_detail(CANCELS, is_cancellation(payment))
            payment.set_detail(DOUBT, None)
            take_off_the_books(ledger, payment)
            payment.state = Payment.State.REPEAT
            ledger.keep(payment)
        else:
            raise Refused(f"この入金は「{payment.get_state_display()}」です。")
        ledger.audit("入金を重複とする", f"入金 {payment.pk}", payment.customer_id, 金額=payment.amount)


def _chosen(candidates: list[list[Payment]], position: int | None) -> list[Payment]:
    if position is None and len(candidates) == 1:
        return candidates[0]
    if position is None or not 0 <= position < len(candidates):
        raise Refused("どの入金と同じかを、候補から選んでください。", field="candidate")
    return candidates[position]


def _merge(ledger: LedgerSession, payment: Payment, originals: list[Payment]) -> None:
    doubt = payment.detail(DOUBT)
    original = originals[0]
    if doubt == Doubt.ENTRY:
        if not all(entry.stands for entry in originals):
            raise Refused("その手入力の入金は、すでに取り消されています。別の入金として記帳してください。")
        payment.state = Payment.State.APPLIED
        payment.same_as = None
        payment.matched_by = ledger.actor.name
        replace_entries(ledger, payment, originals, CollectionSettings.of(ledger.tenant).transfer_fees)
        apply_cancellations(ledger)
        return
    payment.state = Payment.State.REPEAT
    payment.same_as = original
    if doubt == Doubt.TARGET:
        if original.stands:
            ledger.include(original.customer_id)
            record_chargeback(ledger, original, "取消の通知", day=payment.day)
        payment.state = Payment.State.CANCELLATION
        payment.customer_id = original.customer_id
    ledger.keep(payment)


def book_separately(*, actor: Actor, payment: Payment) -> None:
    """Books a doubtful payment, or one that was taken for a repeat, as money of its own.

    A transfer is then matched like a new one, and waits if its payer is not known.
    """
    with (
        write_transaction(actor, Permission.PAYMENT_COLLECT, locks=[LockArea.MONEY]),
        ledger_session(actor, []) as ledger,
    ):
        payment.refresh_from_db()  # Under the lock, so that two people cannot both book it.
        if payment.state not in (Payment.State.DOUBTFUL, Payment.State.REPEAT):
            raise Refused(f"この入金は「{payment.get_state_display()}」です。")
        if payment.source == Payment.Source.MANUAL:
            book_entry(ledger, payment)
        elif is_cancellation(payment):
            payment.state = Payment.State.LONE_CANCELLATION
            payment.same_as = None
            ledger.keep(payment)
        else:
            lift_doubt(payment)
            match_transfers(ledger, [payment])
        apply_cancellations(ledger)
        ledger.audit("別の入金として記帳", f"入金 {payment.pk}", payment.customer_id, 金額=payment.amount)

"""Cancels a credit note that was issued by mistake, with a document and postings of its own."""

from django.db.models import Max

from billing.invoices.models import PaymentState
from billing.invoices.services.close import issuer_of, require_no_correction_being_closed
from billing.payments.collection.guards import require_outside_window
from billing.payments.ledger.balances import BILLED_SEPARATELY
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.models import Account, CreditNote, CreditNoteCancellation, Posting
from billing.payments.services.allocation import watching_reopened
from billing.payments.services.credit_notes import after_credit_change
from common.dates import date_text
from common.errors import Refused
from customers.models import Customer
from customers.services.customers import require_not_erased
from tenants.locking import LockArea, lock, write_transaction
from tenants.permissions import Actor, Permission

MAX_REASON_LENGTH = 200


def cancel_credit_note(*, actor: Actor, note: CreditNote, reason: str) -> CreditNoteCancellation:
    """Cancels the whole of a credit note, which itself stays as it was issued.

    The amount comes out of the customer's credit. What was spent or refunded of it is owed again.
    """
    customer_id = note.invoice.customer_id
    with (
        write_transaction(actor, Permission.PAYMENT_REFUND, locks=[LockArea.MONEY.of(customer_id)]) as tenant,
        ledger_session(actor, [customer_id]) as ledger,
    ):
        require_outside_window(tenant)
        require_no_correction_being_closed(tenant, customer_id)
        require_not_erased(Customer.objects.get(pk=customer_id))
        reason = reason.strip()
        if not 0 < len(reason) <= MAX_REASON_LENGTH:
            raise Refused(f"取り消す理由を、{MAX_REASON_LENGTH}文字までで入力してください。", field="reason")
        # Read under the lock, so that two people cannot both cancel it.
        earlier = CreditNoteCancellation.objects.filter(note=note).first()
        if earlier:
            raise Refused(f"この返還請求書は、{date_text(earlier.day)}に取り消されています({earlier.number})。")
        cancellation = CreditNoteCancellation.objects.create(
            number=_next_number(), note=note, day=tenant.today(), reason=reason, issuer=issuer_of(tenant)
        )
        (debt,) = ledger.debts([note.invoice_id])
        unpaid_before = {each.pk for each in ledger.debts_of(customer_id) if each.balance}
        with watching_reopened(ledger, customer_id) as reopened:
            ledger.post(
                Posting.Kind.CREDIT,
                Account.ADVANCE,
                Account.RETURNS,
                note.amount,
                debt,
                tax=note.tax,
                tax_percent=note.tax_percent,
                memo=f"返還請求書 {note.number} の取消 {cancellation.number}",
            )
            after_credit_change(ledger, debt)
        _collect_later(ledger, [each for each in reopened if each.pk not in unpaid_before])
        ledger.audit(
            "返還請求書の取消",
            f"請求 {note.invoice.number}",
            customer_id,
            番号=cancellation.number,
            返還請求書=note.number,
            理由=reason,
            金額=note.amount,
        )
        return cancellation


def _collect_later(ledger: LedgerSession, reopened: list[PaymentState]) -> None:
    """Has the open month collect settled invoices that are owed again after their due date, which nobody missed."""
    for debt in reopened:
        if debt.invoice.due_date < ledger.tenant.today() and debt.method not in BILLED_SEPARATELY and not debt.held_by:
            debt.collect_month = ledger.tenant.open_month
            debt.status = ledger.unpaid_status(debt)


def _next_number() -> str:
    lock(LockArea.DOCUMENT_NUMBERS)
    last = CreditNoteCancellation.objects.aggregate(last=Max("number"))["last"] or "X0"
    return f"X{int(last[1:]) + 1:09}"

"""Gives money back: a credit note lowers what is owed, and a refund pays out a customer's credit."""

import secrets
from typing import Any

from django.db.models import F, Max, OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce

from billing.engine.corrections.accounts import SET_OFF_KEY, Credited
from billing.invoices.accounts import load_accounts
from billing.invoices.models import Invoice, InvoiceLine, PaymentState
from billing.invoices.services.close import issuer_of, require_no_correction_being_closed
from billing.payments.cards.charge_runner import enqueue_card_tasks
from billing.payments.collection.guards import require_outside_window
from billing.payments.ledger.history import load_histories
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.ledger.tax_split import left_by_rate
from billing.payments.models import Account, CreditNote, Dispute, Payment, Posting, Refund
from billing.payments.services.allocation import book_refund, offset_credit
from common.errors import Refused
from common.japanese.numbers import yen_text
from contracts.changes.marks import mark
from customers.models import Customer
from customers.services.customers import require_not_erased
from tenants.locking import LockArea, lock, write_transaction
from tenants.permissions import Actor, Permission


def creditable_amounts(invoice: Invoice) -> dict[int, int]:
    """Returns how much of an invoice can still be credited at each tax rate, with tax."""
    return {percent: left.amount for percent, left in _creditable(invoice).items()}


def _creditable(invoice: Invoice) -> dict[int, Credited]:
    """Returns what credit notes and corrections have left at each rate, within what the invoice itself states."""
    accounts = load_accounts([invoice.customer_id])[invoice.customer_id]
    credited = {account.tax_percent: account.credited for account in accounts.of_invoice(invoice.pk)}
    left_of_total = invoice.total - sum(amount for amount, _tax in credited.values())
    left = left_by_rate(invoice, accounts)
    creditable = {}
    for percent, net, tax in invoice.by_rate:
        if percent not in left:
            continue
        amount = min(left[percent].amount, net + tax - credited[percent].amount, left_of_total)
        if amount == left[percent].amount:
            creditable[percent] = left[percent]
        elif amount > 0:
            creditable[percent] = Credited(amount, min(amount * percent // (100 + percent), left[percent].tax))
    return creditable


def _tax_in(amount: int, tax_percent: int, left: Credited) -> int:
    """Returns the tax in a credit note: never more than is left, and all that is left with the last note."""
    tax = amount * tax_percent // (100 + tax_percent)
    least = left.tax - (left.amount - amount)
    return min(max(tax, least), left.tax)


def issue_credit_note(
    *, actor: Actor, invoice: Invoice, subject: str, amount: int, tax_percent: int, issued: int | None = None
) -> CreditNote:
    """Issues a credit note. It lowers the invoice's balance, and any excess becomes the customer's credit.

    `issued` is how many credit notes the invoice had when staff opened the form.
    """
    with (
        write_transaction(actor, Permission.PAYMENT_REFUND, locks=[LockArea.MONEY.of(invoice.customer_id)]) as tenant,
        ledger_session(actor, [invoice.customer_id]) as ledger,
    ):
        require_outside_window(tenant)
        require_no_correction_being_closed(tenant, invoice.customer_id)
        require_not_erased(Customer.objects.get(pk=invoice.customer_id))
        (debt,) = ledger.debts([invoice.pk])
        left = _creditable(invoice).get(tax_percent, Credited(0, 0))
        issued_now = invoice.credit_notes.count()
        # A form that is sent twice, or by two people, issues one credit note.
        if issued is not None and issued != issued_now:
            raise Refused("この画面を開いた後に、返還請求書が発行されています。請求の画面で確認してください。")
        if debt.status in (PaymentState.Status.EXCLUDED, PaymentState.Status.WRITTEN_OFF):
            raise Refused(f"「{debt.get_status_display()}」の請求には発行できません。")
        if not 0 < amount <= left.amount:
            raise Refused(f"この税率で返せるのは {yen_text(left.amount)} までです。", field="amount")
        note = CreditNote.objects.create(
            number=_next_credit_note_number(),
            invoice=invoice,
            day=tenant.today(),
            subject=subject,
            amount=amount,
            tax=_tax_in(amount, tax_percent, left),
            tax_percent=tax_percent,
            issuer=issuer_of(tenant),
        )
        _book_credit_note(ledger, note, debt)
        ledger.audit(
            "返還請求書の発行",
            f"請求 {invoice.number}",
            invoice.customer_id,
            番号=note.number,
            内容=subject,
            金額=amount,
        )
        return note


def _next_credit_note_number() -> str:
    lock(LockArea.DOCUMENT_NUMBERS)
    last = CreditNote.objects.aggregate(last=Max("number"))["last"] or "C0"
    return f"C{int(last[1:]) + 1:09}"


def _book_credit_note(ledger: LedgerSession, note: CreditNote, debt: PaymentState) -> None:
    ledger.post(
        Posting.Kind.CREDIT,
        Account.RETURNS,
        Account.ADVANCE,
        note.amount,
        debt,
        tax=note.tax,
        tax_percent=note.tax_percent,
        memo=f"返還請求書 {note.number}",
    )
    # A request that holds the invoice will collect its whole balance, so the amount then stays as credit.
    if not debt.held_by:
        offset_credit(ledger, debt, Account.RECEIVABLE, min(note.amount, debt.balance))
    after_credit_change(ledger, debt)


def after_credit_change(ledger: LedgerSession, debt: PaymentState) -> None:
    """Has all that depends on an invoice's credit notes worked out again: the ledger, and any set-off on a draft."""
    ledger.restate_later(debt.customer_id)
    has_set_offs = InvoiceLine.objects.filter(invoice__customer=debt.customer_id, key__startswith=SET_OFF_KEY).exists()
    mark([(debt.customer_id, None, debt.invoice.usage_from if has_set_offs else None)])


def refundable_card_payments(customer: Customer) -> QuerySet[Any]:
    """Returns a customer's card payments that can be refunded, each annotated with its `refundable` amount."""
    payments = Payment.objects.filter(customer=customer, source=Payment.Source.CARD, state=Payment.State.APPLIED)
    # By request, because a dispute that release 0.1.0 booked can leave one charge with two payments.
    of_charge = Q(payment__collection=OuterRef("collection"))
    refunded = _total_amount(Refund.objects.filter(of_charge).exclude(state=Refund.State.FAILED))
    disputed = _total_amount(Dispute.objects.filter(of_charge, won_date=None))
    return payments.annotate(refundable=F("amount") - refunded - disputed).filter(refundable__gt=0).order_by("-day")


def _total_amount(rows: QuerySet[Any]) -> Coalesce:
    totals = rows.values("payment__collection").annotate(total=Sum("amount"))
    return Coalesce(Subquery(totals.values("total")), 0)


def _credit_awaiting_collection(ledger: LedgerSession, customer_id: int) -> int:
    """Returns the credit that stands for money which a request has yet to collect, and so was never paid."""
    held = {debt.invoice_id: debt for debt in ledger.debts_of(customer_id) if debt.held_by}
    if not held:
        return 0
    awaiting = 0
    for invoice in load_histories(ledger.tenant, [customer_id])[customer_id].facts.invoices:
        if invoice.id in held:
            debt = held[invoice.id]
            finally_charged = max(invoice.total + debt.added - invoice.given_back, 0)
            awaiting += max(debt.balance - finally_charged, 0)
    return awaiting


def issue_refund(
    *, actor: Actor, customer: Customer, amount: int, payment: Payment | None = None, note: str = "", key: str = ""
) -> None:
    """Pays out a customer's credit to the card of `payment`. Without one, it records that staff have paid it out."""
    with (
        write_transaction(actor, Permission.PAYMENT_REFUND, locks=[LockArea.MONEY.of(customer.pk)]) as tenant,
        ledger_session(actor, [customer.pk]) as ledger,
    ):
        key = key or secrets.token_hex(16)
        # A form that is sent twice has the same key, and refunds once.
        if Refund.objects.filter(key=key).exists():
            return
        credit = ledger.credit[customer.pk]
        if not 0 < amount <= credit:
            raise Refused(f"返金できるのは、預り金の {yen_text(max(credit, 0))} までです。", field="amount")
        refundable = credit - _credit_awaiting_collection(ledger, customer.pk)
        if amount > refundable:
            raise Refused(
                f"回収の結果を待っているため、返金できるのは {yen_text(max(refundable, 0))} までです。",
                field="amount",
            )
        if payment and not refundable_card_payments(customer).filter(pk=payment.pk, refundable__gte=amount).exists():
            raise Refused("そのカード決済の残りの額を超えています。", field="amount")
        state = Refund.State.PREPARED if payment else Refund.State.DONE
        new_refund = Refund(
            customer=customer, payment=payment, key=key, day=tenant.today(), amount=amount, state=state, note=note
        )
        if payment and payment.collection:
            new_refund.provider = payment.collection.provider
        # It is booked before the gateway is called, so the same credit cannot be refunded or spent again meanwhile.
        book_refund(ledger, new_refund)
        if payment:
            enqueue_card_tasks(tenant)

"""What staff do by hand: change an invoice's payment status (入金状況), enter or reverse a payment, and waive interest.

Only waiving interest is possible during the correction window.
"""

import secrets
from collections.abc import Sequence
from datetime import date

from billing.invoices.models import UNSETTLED, Invoice, PaymentState
from billing.payments.collection.carry_over import carry_over, end_request
from billing.payments.collection.guards import require_outside_window
from billing.payments.collection.results import ENTERED_BY_HAND, record_chargeback
from billing.payments.ledger.balances import BILLED_SEPARATELY
from billing.payments.ledger.history import given_up_by_rate
from billing.payments.ledger.restatement import GIVEN_UP_POSTINGS, book_given_up, restate_customers
from billing.payments.ledger.session import LedgerSession, ledger_session
from billing.payments.models import STANDING_STATES, Account, Collection, Payment, Posting
from billing.payments.services.allocation import payable, receive, reverse
from billing.payments.transfers.manual_entries import (
    BY_STATUS_CHANGE,
    book_entry,
    defer_to_booked_transfer,
    require_no_such_transfer,
)
from billing.payments.transfers.matching import compare_waiting_transfers
from common.errors import Refused
from customers.models import Customer, PaymentMethod
from tenants.locking import LockArea, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

Status = PaymentState.Status

MANUAL_STATUSES = (Status.PAID, Status.BILLED, Status.CARRIED, Status.FAILED, Status.WRITTEN_OFF, Status.EXCLUDED)
"""The statuses that staff can choose."""


def set_payment_status(*, actor: Actor, invoices: Sequence[Invoice], status: str, day: date | None = None) -> None:
    """Changes the payment status of closed invoices. `day` is the day of payment, if they are marked as paid."""
    with write_transaction(
        actor, Permission.INVOICE_CHANGE, locks=[LockArea.MONEY.of(*(invoice.customer_id for invoice in invoices))]
    ) as tenant:
        require_outside_window(tenant)
        with ledger_session(actor, (invoice.customer_id for invoice in invoices)) as ledger:
            for debt in ledger.debts(invoice.pk for invoice in invoices):
                change_status(ledger, debt, status, day)


def change_status(ledger: LedgerSession, debt: PaymentState, status: str, day: date | None = None) -> bool:
    """Changes one invoice's status, and books what that implies. Returns whether anything changed.

    A refusal may leave the session half changed, so the caller must then roll its transaction back.
    """
    if debt.status == status:
        return False
    if status not in MANUAL_STATUSES and status != ledger.unpaid_status(debt):
        raise Refused(f"「{Status(status).label}」には、自動でだけ変わります。", field="status")
    _require_not_future(ledger.tenant, day)
    request = Collection.objects.get(pk=debt.held_by) if debt.held_by else None
    # The provider may still collect an invoice that a request holds. Staff can only enter that money ahead of its
    # result, and not even that while a charge's outcome is unknown.
    if request and (status != Status.PAID or request.state == Collection.State.UNKNOWN):
        raise Refused(
            f"回収の依頼 {request.number} の結果を待っています。先に結果を取り込むか、依頼を取り下げてください。",
            field="status",
        )
    if debt.invoice.total <= 0 and not debt.added:
        if status not in (Status.PAID, Status.BILLED):
            raise Refused("0円以下の請求には、回収するものがありません。", field="status")
        ledger.touch(debt)
        debt.status = status
        return True

    _reopen(ledger, debt)
    if status == Status.PAID:
        _mark_paid(ledger, debt, day, request)
    else:
        _mark_not_paid(ledger, debt, status)
    return True


def _reopen(ledger: LedgerSession, debt: PaymentState) -> None:
    """Undoes what an earlier change of status booked, and a store's payment that was never confirmed."""
    if debt.status not in (Status.WRITTEN_OFF, Status.EXCLUDED, Status.PAID):
        return
    ledger.flush()  # The queries below must see all of the invoice's postings.
    postings = Posting.objects.filter(customer=debt.customer_id, invoice=debt.invoice_id)
    if debt.status != Status.PAID:
        status = Status(debt.status)
        _kind, account = GIVEN_UP_POSTINGS[status]
        book_given_up(ledger, debt, status, given_up_by_rate(postings, account), {})
        _set_given_up(ledger, debt, "", 0)
        return
    # Any other payment is real money, which a change of status never undoes.
    for payment in Payment.objects.filter(pk__in=postings.values("payment"), state__in=STANDING_STATES):
        if payment.state == Payment.State.PROVISIONAL:
            record_chargeback(ledger, payment, "確報がないため")
        elif payment.matched_by == BY_STATUS_CHANGE:
            reverse(ledger, payment, BY_STATUS_CHANGE, announces=False)


def _mark_paid(ledger: LedgerSession, debt: PaymentState, day: date | None, request: Collection | None) -> None:
    """Enters a payment for an invoice's whole balance. `request` is the one that holds the invoice, if any does."""
    if not debt.balance:
        return
    payment = _build_manual_payment(debt.customer_id, day or ledger.tenant.today(), payable(debt) or debt.balance)
    payment.matched_by = BY_STATUS_CHANGE
    if debt.method == PaymentMethod.TOP_CRUISE:
        payment.account = Account.PROVIDER
    if day:
        require_no_such_transfer(ledger, payment)
    receive(ledger, payment, [debt], is_dated=day is not None)
    if request and request.state == Collection.State.REQUESTED:
        _enter_ahead_of_result(ledger, payment, request)
    compare_waiting_transfers(ledger, payment)


def _enter_ahead_of_result(ledger: LedgerSession, payment: Payment, request: Collection) -> None:
    """Takes a payment to be a request's own money. The flag makes the provider's result replace it, not pay again."""
    payment.collection = request
    request.details[ENTERED_BY_HAND] = True
    ledger.keep(request)
    if not any(requested.balance for requested in ledger.debts(request.invoice_ids)):
        end_request(ledger, request, Collection.State.PAID)
    ledger.flush()


def _mark_not_paid(ledger: LedgerSession, debt: PaymentState, status: str) -> None:
    """Gives an invoice that has a balance any status but PAID."""
    if not debt.balance:
        raise Refused("この請求は入金や値引で消し込まれています。先に、その入金を取り消してください。", field="status")
    if status in (Status.WRITTEN_OFF, Status.EXCLUDED):
        _restate_if_any_invoice_is_held(ledger, debt)
        # The restatement books it, after setting off any credit and any correction.
        _set_given_up(ledger, debt, status, debt.given_up + debt.balance)
        debt.status = status
    elif status == Status.CARRIED:
        if debt.method in BILLED_SEPARATELY:
            raise Refused(f"支払方法が「{debt.get_method_display()}」の請求は、繰り越せません。", field="status")
        carry_over(ledger, [debt])
    else:
        ledger.touch(debt)
        debt.status = status
        if status == Status.BILLED:
            debt.collect_month = debt.invoice.month


def _restate_if_any_invoice_is_held(ledger: LedgerSession, debt: PaymentState) -> None:
    """Restates a customer whose other invoice a request holds.

    A closing may have paid this invoice with credit that is waiting for that one. The next restatement takes it back,
    and would leave part of this invoice neither paid nor given up.
    """
    if PaymentState.objects.filter(UNSETTLED, customer_id=debt.customer_id, held_by__isnull=False).exists():
        restate_customers(ledger, [debt.customer_id])


def _set_given_up(ledger: LedgerSession, debt: PaymentState, status: str, amount: int) -> None:
    ledger.touch(debt)
    debt.given_up = amount
    debt.given_up_as = status
    debt.given_up_date = ledger.tenant.today() if amount else None
    ledger.restate_later(debt.customer_id)


def record_payment(
    *, actor: Actor, customer: Customer, day: date, amount: int, note: str = "", key: str = ""
) -> Payment:
    """Books a payment that no file reports, and applies it to the customer's invoices.

    One that is, or may be, a transfer that has been imported is stored but not booked.
    """
    with write_transaction(actor, Permission.INVOICE_CHANGE, locks=[LockArea.MONEY.of(customer.pk)]) as tenant:
        require_outside_window(tenant)
        _require_not_future(tenant, day)
        if amount <= 0:
            raise Refused("1円以上にしてください。", field="amount")
        payment = _build_manual_payment(customer.pk, day, amount, key, note)
        # A form that is sent twice has the same key, and is booked once.
        earlier = Payment.objects.filter(key=payment.key).first()
        if earlier:
            return earlier
        with ledger_session(actor, [customer.pk]) as ledger:
            if not defer_to_booked_transfer(ledger, payment):
                book_entry(ledger, payment)
                compare_waiting_transfers(ledger, payment)
        payment.refresh_from_db()  # A waiting transfer may have replaced it.
        return payment


def reverse_payment(*, actor: Actor, payment: Payment, reason: str) -> None:
    """Reverses a payment, so that the invoices it paid are unpaid again. A card payment must be refunded instead."""
    with write_transaction(actor, Permission.INVOICE_CHANGE, locks=[LockArea.MONEY]) as tenant:
        require_outside_window(tenant)
        # Read it again under the lock, so that two people cannot both reverse it.
        payment.refresh_from_db()
        if not payment.stands:
            raise Refused("この入金は、すでに取り消されています。")
        if payment.source == Payment.Source.CARD:
            raise Refused("カードの入金は取り消せません。返還請求書を発行して、返金してください。")
        with ledger_session(actor, [payment.customer_id]) as ledger:
            record_chargeback(ledger, payment, reason)


def waive_interest(*, actor: Actor, invoice: Invoice) -> None:
    """Cancels the late interest that is unpaid on an invoice."""
    with (
        write_transaction(actor, Permission.INVOICE_CHANGE, locks=[LockArea.MONEY.of(invoice.customer_id)]),
        ledger_session(actor, [invoice.customer_id]) as ledger,
    ):
        (debt,) = ledger.debts([invoice.pk])
        if debt.held_by:
            raise Refused("回収の依頼に含まれています。先に結果を取り込むか、依頼を取り下げてください。")
        ledger.audit("延滞利息の免除", f"請求 {invoice.number}", invoice.customer_id, 金額=debt.interest)
        ledger.post(Posting.Kind.CREDIT, Account.INTEREST, Account.INTEREST_DUE, debt.interest, debt)
        ledger.restate_later(debt.customer_id)


def _require_not_future(tenant: Tenant, day: date | None) -> None:
    if day and day > tenant.today():
        raise Refused("入金日は、今日以前にしてください。", field="day")


def _build_manual_payment(customer_id: int, day: date, amount: int, key: str = "", note: str = "") -> Payment:
    return Payment(
        source=Payment.Source.MANUAL,
        state=Payment.State.APPLIED,
        account=Account.BANK,
        key=f"manual.{key or secrets.token_hex(16)}",
        customer_id=customer_id,
        day=day,
        amount=amount,
        note=note,
    )

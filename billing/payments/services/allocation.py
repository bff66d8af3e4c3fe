"""Applies payments and credit to invoices, and takes them off again."""

from collections import Counter
from collections.abc import Collection, Sequence
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Sum

from billing.invoices.models import PaymentState
from billing.payments import alarm_events
from billing.payments.ledger.balances import BILLED_SEPARATELY, effect_on
from billing.payments.ledger.interest import charge_interest
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Account, Payment, Posting, Refund
from billing.payments.providers import top_cruise
from common.japanese.numbers import yen_text
from customers.models import PaymentMethod

_MAX_MEMO_LENGTH = 200


class InvoiceMatch(NamedTuple):
    """The invoices that a payment settles, and the transfer fee that the payer deducted from it."""

    debts: list[PaymentState]
    fee: int


def payable(debt: PaymentState) -> int:
    """Returns the amount that settles an invoice's principal.

    That is its balance, except that a wholly unpaid トップクルーズ invoice is settled by that system's own total.
    """
    if debt.method == PaymentMethod.TOP_CRUISE and debt.balance == debt.invoice.total > 0:
        return top_cruise.billed_total(debt.invoice)
    return debt.balance


def match_invoices(debts: Sequence[PaymentState], amount: int, fees: Collection[int] = ()) -> InvoiceMatch | None:
    """Returns the invoices that an amount settles exactly, or falls short of by one of `fees`.

    It tries all the unpaid invoices, then each alone, then the first two, three and so on: each with and without
    interest. An exact match wins over one that needs a fee.
    """
    unpaid = [debt for debt in debts if debt.owed]
    groups = [unpaid]
    groups += [[debt] for debt in unpaid]
    groups += [unpaid[:count] for count in range(2, len(unpaid))]
    matches = []
    for group in groups:
        group_interest = sum(debt.interest for debt in group)
        for interest in (group_interest, 0):
            shortfall = sum(map(payable, group)) + interest - amount
            if shortfall == 0 or shortfall in fees:
                matches.append(InvoiceMatch(group, fee=shortfall))
    return min(matches, key=lambda match: match.fee > 0, default=None)


def hold(ledger: LedgerSession, payment: Payment) -> None:
    """Books money whose payer is not known to the suspense account, where it waits to be matched."""
    payment.state = Payment.State.WAITING
    ledger.keep(payment)
    ledger.post(
        Posting.Kind.PAYMENT, payment.account, Account.SUSPENSE, payment.amount, None, day=payment.day, payment=payment
    )


def receive(
    book: LedgerSession, payment: Payment, aimed: Sequence[PaymentState] = (), *, fee: int = 0, is_dated: bool = True
) -> None:
    """Books a customer's payment, and applies it to their invoices.

    A payment that names invoices (`aimed`), and covers them, pays those invoices. `fee` is a transfer fee that the
    payer deducted, and we bear. Any other money goes to interest, then to invoices (the named ones, then the oldest),
    then to what was written off. The rest becomes the customer's credit.

    Without `is_dated` the real day of payment is unknown, so no late interest is charged.
    """
    ledger = book  # The parameter's name is part of the released interface.
    assert payment.customer_id
    customer_id = payment.customer_id
    customer_debts = ledger.debts_of(customer_id)
    is_paid_twice = not any(debt.owed or debt.written_off for debt in aimed or customer_debts)
    interest_before = {debt.pk: debt.interest for debt in customer_debts}

    was_waiting = payment.state == Payment.State.WAITING
    if was_waiting:
        payment.state = Payment.State.APPLIED
    ledger.keep(payment)

    allocation = _Allocation(ledger, payment, was_waiting=was_waiting, is_dated=is_dated)
    if payment.amount + fee >= sum(map(payable, aimed)):
        allocation.settle(aimed, fee, interest_before)
    debts_in_order = list(dict.fromkeys([*aimed, *customer_debts]))
    allocation.pay_interest(debts_in_order)
    allocation.pay_balances(debts_in_order)
    allocation.recover_write_offs(debts_in_order)
    allocation.credit_remainder(customer_id)

    ledger.audit("入金", payment.get_source_display(), customer_id, 入金日=payment.day, 金額=payment.amount)
    if is_paid_twice:
        ledger.notify(alarm_events.PAID_TWICE, customer_id, payment.key, yen_text(payment.amount))
    elif allocation.remaining:
        ledger.notify(alarm_events.OVERPAID, customer_id, payment.key, f"{yen_text(allocation.remaining)} の過払い")


class _Allocation:
    """The steps of `receive`. Each spends some of what remains of one payment."""

    def __init__(self, ledger: LedgerSession, payment: Payment, *, was_waiting: bool, is_dated: bool) -> None:
        self.ledger = ledger
        self.payment = payment
        self.is_dated = is_dated
        self.remaining = payment.amount
        # `hold` booked a waiting payment on arrival. It now leaves the suspense account, or it would count twice.
        self.source_account = Account.SUSPENSE if was_waiting else payment.account
        self.posting_fields: dict[str, Any] = {"payment": payment, "day": None if was_waiting else payment.day}

    def settle(self, debts: Sequence[PaymentState], fee: int, interest_before: dict[int, int]) -> None:
        """Pays invoices in full, and then the interest that they had before this payment."""
        for debt in debts:
            self._charge_interest(debt)
            rounding = debt.balance - payable(debt)
            self._post(Posting.Kind.ROUNDING, Account.ROUNDING, Account.RECEIVABLE, rounding, debt)
            fee_part = min(fee, debt.balance)
            fee -= fee_part
            self._post(Posting.Kind.FEE, Account.FEES, Account.RECEIVABLE, fee_part, debt)
            self._pay(debt, Account.RECEIVABLE, debt.balance)
        for debt in debts:
            self._pay(debt, Account.INTEREST_DUE, interest_before.get(debt.pk, 0))

    def pay_interest(self, debts: Sequence[PaymentState]) -> None:
        """Pays the interest that has been charged so far."""
        for debt in debts:
            self._pay(debt, Account.INTEREST_DUE, debt.interest)

    def pay_balances(self, debts: Sequence[PaymentState]) -> None:
        """Pays invoices in turn while the money lasts: first an invoice's new interest, then its balance."""
        for debt in debts:
            if self.remaining and debt.balance:
                self._charge_interest(debt)
                self._pay(debt, Account.INTEREST_DUE, debt.interest)
                self._pay(debt, Account.RECEIVABLE, debt.balance)

    def recover_write_offs(self, debts: Sequence[PaymentState]) -> None:
        """Reinstates as much of each write-off as the money covers, and pays it."""
        for debt in debts:
            if self.remaining and debt.written_off:
                recovered = min(self.remaining, debt.written_off)
                self.ledger.post_with_tax(
                    Posting.Kind.WRITE_OFF, Account.BAD_DEBT, -recovered, debt, **self.posting_fields
                )
                self._pay(debt, Account.RECEIVABLE, debt.balance)

    def credit_remainder(self, customer_id: int) -> None:
        """Books what no invoice took as the customer's credit."""
        self._post(Posting.Kind.PAYMENT, self.source_account, Account.ADVANCE, self.remaining, customer_id)

    def _charge_interest(self, debt: PaymentState) -> None:
        if self.is_dated:
            charge_interest(self.ledger, debt, self.payment.day)

    def _pay(self, debt: PaymentState, account: Account, limit: int) -> None:
        amount = min(limit, self.remaining)
        self.remaining -= amount
        self._post(Posting.Kind.PAYMENT, self.source_account, account, amount, debt)

    def _post(self, kind: Posting.Kind, debit: str, credit: str, amount: int, whose: PaymentState | int) -> None:
        self.ledger.post(kind, debit, credit, amount, whose, **self.posting_fields)


class _Position(NamedTuple):
    """An account that a payment moved, for one customer, invoice and tax rate."""

    customer_id: int | None
    invoice_id: int | None
    account: str
    tax_percent: int | None


def _net_effects(payment: Payment, into: str) -> tuple[Counter[_Position], Counter[_Position]]:
    """Returns the net amount and the net tax that a payment has debited to each position, leaving out `into`."""
    amounts = Counter[_Position]()
    taxes = Counter[_Position]()
    for posting in payment.postings.order_by("pk"):
        for account, sign in ((posting.debit, 1), (posting.credit, -1)):
            if account in (into, payment.account):
                continue
            if account == Account.SUSPENSE:
                position = _Position(None, None, account, None)
            elif account == Account.BAD_DEBT:
                position = _Position(posting.customer_id, posting.invoice_id, account, posting.tax_percent)
                taxes[position] += sign * posting.tax
            else:
                position = _Position(posting.customer_id, posting.invoice_id, account, None)
            amounts[position] += sign * posting.amount
    return amounts, taxes


def unwind(
    ledger: LedgerSession, payment: Payment, into: str, *, day: date | None = None, memo: str = ""
) -> list[PaymentState]:
    """Books the opposite of all that a payment did, and returns the invoices that are unpaid again.

    The money goes back to `into`, which is the payment's own account or the suspense account.
    """
    ledger.flush()  # The query below must see all of the payment's postings.
    amounts, taxes = _net_effects(payment, into)
    receivables_last = sorted(amounts, key=lambda position: position.account == Account.RECEIVABLE)
    reopened = []
    for position in receivables_last:
        if not amounts[position]:
            continue
        debt = ledger.debts([position.invoice_id])[0] if position.invoice_id else None
        ledger.post(
            Posting.Kind.REVERSAL,
            into,
            position.account,
            amounts[position],
            debt or position.customer_id,
            day=day,
            payment=payment,
            memo=memo[:_MAX_MEMO_LENGTH],
            tax=taxes[position],
            tax_percent=position.tax_percent,
        )
        if debt:
            reopened.append(debt)
    for debt in reopened:
        ledger.restate(debt)
    if payment.customer_id:
        reopened += take_back_credit(ledger, payment.customer_id)
    return [debt for debt in dict.fromkeys(reopened) if debt.balance]


def reverse(
    ledger: LedgerSession, payment: Payment, reason: str, *, day: date | None = None, announces: bool = True
) -> list[PaymentState]:
    """Reverses a payment whose money is gone, and returns the invoices that are unpaid again.

    With `announces`, it raises the alarm for a reversed payment.
    """
    reopened = unwind(ledger, payment, payment.account, day=day, memo=reason)
    payment.state = Payment.State.REVERSED
    ledger.keep(payment)
    ledger.audit("入金の取消", f"入金 {payment.pk}", payment.customer_id, 金額=payment.amount, 理由=reason)
    if payment.customer_id and announces:
        ledger.notify(alarm_events.REVERSED, payment.customer_id, payment.key, f"{yen_text(payment.amount)} {reason}")
    return reopened


def take_back_credit(ledger: LedgerSession, customer_id: int) -> list[PaymentState]:
    """Reopens and returns the latest invoices that were paid with credit which a reversal has since removed."""
    if ledger.credit[customer_id] >= 0:
        return []
    ledger.flush()
    offsets = Posting.objects.filter(customer=customer_id, kind=Posting.Kind.OFFSET)
    latest_first = offsets.values_list("invoice").order_by("-invoice")
    reopened = []
    for account in (Account.RECEIVABLE, Account.INTEREST_DUE):
        for invoice_id, net in latest_first.annotate(net=Sum(effect_on(account))):
            paid_with_credit = -int(net)
            missing_credit = -ledger.credit[customer_id]
            amount = min(paid_with_credit, missing_credit)
            if amount > 0:
                (debt,) = ledger.debts([invoice_id])
                ledger.post(Posting.Kind.OFFSET, account, Account.ADVANCE, amount, debt)
                reopened.append(debt)
    return reopened


def use_credit(ledger: LedgerSession, customer_id: int) -> None:
    """Spends a customer's credit on their interest, and then on their oldest invoices."""
    # An invoice that a request holds is about to be collected in full, so credit would pay it twice.
    debts = [debt for debt in ledger.debts_of(customer_id) if not debt.held_by and debt.method not in BILLED_SEPARATELY]
    for debt in debts:
        offset_credit(ledger, debt, Account.INTEREST_DUE, debt.interest)
    for debt in debts:
        offset_credit(ledger, debt, Account.RECEIVABLE, debt.balance)


def offset_credit(ledger: LedgerSession, debt: PaymentState, account: Account, limit: int) -> None:
    """Pays up to `limit` of an invoice's balance or interest, out of the customer's credit."""
    amount = min(ledger.credit[debt.customer_id], limit)
    if amount > 0:
        ledger.post(Posting.Kind.OFFSET, Account.ADVANCE, account, amount, debt)


def book_refund(ledger: LedgerSession, refund: Refund) -> None:
    """Takes a refund out of the customer's credit, or puts it back if the refund has failed."""
    ledger.keep(refund)
    has_failed = refund.state == Refund.State.FAILED
    account = Account.PROVIDER if refund.payment_id else Account.BANK
    amount = -refund.amount if has_failed else refund.amount
    memo = refund.note[:_MAX_MEMO_LENGTH]
    ledger.post(Posting.Kind.REFUND, Account.ADVANCE, account, amount, refund.customer_id, memo=memo)
    action = "返金の失敗" if has_failed else "返金"
    ledger.audit(action, "預り金", refund.customer_id, 金額=refund.amount, 内容=refund.note)

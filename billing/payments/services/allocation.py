"""Applies payments and credit to invoices, and takes them off again."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Max, Sum

from billing.invoices.models import PaymentState
from billing.payments import alarm_events
from billing.payments.ledger.balances import BILLED_SEPARATELY, effect_on
from billing.payments.ledger.dated_terms import DatedTerms
from billing.payments.ledger.history import closing_dates
from billing.payments.ledger.invoice_match import match_amount
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Account, Payment, Posting, Refund
from billing.payments.providers import top_cruise
from common.japanese.numbers import yen_text
from customers.models import PaymentMethod
from tenants.audit.log import Change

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

    `match_amount` says which are tried, and in what order.
    """
    unpaid = [debt for debt in debts if debt.owed]
    match = match_amount([(payable(debt), debt.interest) for debt in unpaid], amount, fees)
    if match is None:
        return None
    return InvoiceMatch([unpaid[position] for position in match.positions], match.fee)


def hold(ledger: LedgerSession, payment: Payment) -> None:
    """Books money whose payer is not known to the suspense account, where it waits to be matched."""
    payment.state = Payment.State.WAITING
    ledger.keep(payment)
    ledger.post(
        Posting.Kind.PAYMENT, payment.account, Account.SUSPENSE, payment.amount, None, day=payment.day, payment=payment
    )


def receive(
    book: LedgerSession,
    payment: Payment,
    aimed: Sequence[PaymentState] = (),
    *,
    fee: int = 0,
    is_dated: bool = True,
    is_guess: bool = False,
) -> None:
    """Books a customer's payment, and applies it to their invoices.

    A payment that names invoices (`aimed`), and covers them, pays those invoices. `fee` is a transfer fee that the
    payer deducted, and we bear. Any other money goes to interest, then to invoices (the named ones, then the oldest),
    then to what was written off. The rest becomes the customer's credit.

    Without `is_dated` the real day of payment is unknown, so no late interest is charged. With `is_guess`, only the
    amount points to `aimed`, so an earlier payment that is entered later may take those invoices instead.

    Unless the payment is entirely ordinary, the customer is restated when the session ends. That charges any interest.
    """
    ledger = book  # The parameter's name is part of the released interface.
    assert payment.customer_id
    customer_id = payment.customer_id
    customer_debts = ledger.debts_of(customer_id)
    is_paid_twice = not any(debt.owed or debt.written_off for debt in aimed or customer_debts)
    payment.fee = fee
    payment.is_dated = is_dated
    payment.invoice_ids = None if is_guess or payment.collection_id else [debt.invoice_id for debt in aimed]
    if not _is_ordinary(ledger, payment, aimed, is_guess=is_guess):
        ledger.restate_later(customer_id)

    was_waiting = payment.state == Payment.State.WAITING
    if was_waiting:
        payment.state = Payment.State.APPLIED
    ledger.keep(payment)

    allocation = _Allocation(ledger, payment, was_waiting=was_waiting)
    if payment.amount + fee >= sum(map(payable, aimed)):
        allocation.settle(aimed, fee)
    debts_in_order = list(dict.fromkeys([*aimed, *customer_debts]))
    allocation.pay_interest(debts_in_order)
    allocation.pay_balances(debts_in_order)
    allocation.recover_write_offs(debts_in_order)
    allocation.credit_remainder(customer_id)

    ledger.audit_change(payment_change(payment.get_source_display(), customer_id, payment.day, payment.amount))
    if is_paid_twice:
        ledger.notify(alarm_events.PAID_TWICE, customer_id, payment.key, yen_text(payment.amount))
    elif allocation.remaining:
        ledger.notify(alarm_events.OVERPAID, customer_id, payment.key, f"{yen_text(allocation.remaining)} の過払い")


def payment_change(source: str, customer_id: int, day: date, amount: int) -> Change:
    """Returns the audit entry for a payment, given its source's label."""
    return Change("入金", source, {}, {"入金日": day, "金額": amount}, customer_id)


def _is_ordinary(ledger: LedgerSession, payment: Payment, aimed: Sequence[PaymentState], *, is_guess: bool) -> bool:
    """Tells whether a payment exactly pays untouched invoices, with no interest, so that nothing else can change.

    Nearly every payment is of this kind, which spares a file of 100,000 results from replaying as many histories.
    """
    assert payment.customer_id
    is_latest = not is_guess or _note_payment_day(ledger, payment.customer_id, payment.day)
    if not is_latest or ledger.credit[payment.customer_id] or payment.amount != sum(map(payable, aimed)):
        return False
    for debt in aimed:
        invoice = debt.invoice
        if debt.balance != invoice.total or debt.interest or debt.added or debt.given_up:
            return False
        if is_guess and payment.day < _closing_dates(ledger)[invoice.month]:
            return False
        if not is_timely(ledger, payment.day, invoice.month, invoice.due_date):
            return False
    return True


def is_timely(ledger: LedgerSession, day: date, month: date, due_date: date) -> bool:
    """Tells whether a payment on `day` of a month's invoice bears no interest, and no closing has overtaken it."""
    if "last closing" not in ledger.memory:
        closed = _closing_dates(ledger)
        ledger.memory["last closing"] = (max(closed), max(closed.values()))
    last_month, last_day = ledger.memory["last closing"]
    # A month that was closed since the payment's day may have corrected the invoice, or spent credit.
    if day < last_day and month < last_month:
        return False
    return day <= due_date or not _any_catalog_has_interest(ledger)


def _note_payment_day(ledger: LedgerSession, customer_id: int, day: date) -> bool:
    """Remembers the day of a customer's payment, and tells whether it comes after all else that moved their money."""
    latest: dict[int, date] = ledger.memory.setdefault("latest payments", {})
    if customer_id not in latest:
        unknown = ledger.customers - latest.keys()
        latest |= dict.fromkeys(unknown, date.min)
        postings = Posting.objects.filter(customer__any=unknown).exclude(kind=Posting.Kind.INVOICE)
        latest |= dict(postings.values_list("customer").annotate(Max("day")))
    is_latest = day > latest[customer_id]
    latest[customer_id] = max(day, latest[customer_id])
    return is_latest


def _closing_dates(ledger: LedgerSession) -> dict[date, date]:
    if "closing dates" not in ledger.memory:
        ledger.memory["closing dates"] = closing_dates()
    dates: dict[date, date] = ledger.memory["closing dates"]
    return dates


def _any_catalog_has_interest(ledger: LedgerSession) -> bool:
    if "has interest" not in ledger.memory:
        ledger.memory["has interest"] = DatedTerms(ledger.tenant).plans_with_interest()
    return bool(ledger.memory["has interest"])


class _Allocation:
    """The steps of `receive`. Each spends some of what remains of one payment."""

    def __init__(self, ledger: LedgerSession, payment: Payment, *, was_waiting: bool) -> None:
        self.ledger = ledger
        self.payment = payment
        self.remaining = payment.amount
        # `hold` booked a waiting payment on arrival. It now leaves the suspense account, or it would count twice.
        self.source_account = Account.SUSPENSE if was_waiting else payment.account
        self.posting_fields: dict[str, Any] = {"payment": payment, "day": None if was_waiting else payment.day}

    def settle(self, debts: Sequence[PaymentState], fee: int) -> None:
        """Pays invoices in full, and then their interest."""
        for debt in debts:
            rounding = debt.balance - payable(debt)
            self._post(Posting.Kind.ROUNDING, Account.ROUNDING, Account.RECEIVABLE, rounding, debt)
            fee_part = min(fee, debt.balance)
            fee -= fee_part
            self._post(Posting.Kind.FEE, Account.FEES, Account.RECEIVABLE, fee_part, debt)
            self._pay(debt, Account.RECEIVABLE, debt.balance)
        for debt in debts:
            self._pay(debt, Account.INTEREST_DUE, debt.interest)

    def pay_interest(self, debts: Sequence[PaymentState]) -> None:
        """Pays the interest that has been charged so far."""
        for debt in debts:
            self._pay(debt, Account.INTEREST_DUE, debt.interest)

    def pay_balances(self, debts: Sequence[PaymentState]) -> None:
        """Pays invoices in turn while the money lasts."""
        for debt in debts:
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

    The money goes back to `into`, which is the payment's own account or the suspense account. The payment is then
    reversed, or waits to be matched.
    """
    ledger.flush()  # The query below must see all of the payment's postings.
    amounts, taxes = _net_effects(payment, into)
    payment.state = Payment.State.WAITING if into == Account.SUSPENSE else Payment.State.REVERSED
    ledger.keep(payment)
    with watching_reopened(ledger, payment.customer_id) as reopened:
        for position in sorted(amounts, key=lambda position: position.account == Account.RECEIVABLE):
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
    return reopened


@contextmanager
def watching_reopened(ledger: LedgerSession, customer_id: int | None) -> Iterator[list[PaymentState]]:
    """Restates a customer after the block, and then fills the list with the invoices whose balance has risen."""
    risen: list[PaymentState] = []
    if customer_id is None:
        yield risen
        return
    ledger.include(customer_id)
    before = {debt.pk: debt.balance for debt in ledger.debts_of(customer_id)}
    yield risen
    ledger.restate_later(customer_id)
    ledger.restate_now()
    risen += [debt for debt in ledger.debts_of(customer_id) if debt.balance > before.get(debt.pk, 0)]
    for debt in risen:
        ledger.touch(debt)


def reverse(
    ledger: LedgerSession, payment: Payment, reason: str, *, day: date | None = None, announces: bool = True
) -> list[PaymentState]:
    """Reverses a payment whose money is gone, and returns the invoices that are unpaid again.

    With `announces`, it raises the alarm for a reversed payment.
    """
    reopened = unwind(ledger, payment, payment.account, day=day, memo=reason)
    ledger.audit("入金の取消", f"入金 {payment.pk}", payment.customer_id, 金額=payment.amount, 理由=reason)
    if payment.customer_id and announces:
        ledger.notify(alarm_events.REVERSED, payment.customer_id, payment.key, f"{yen_text(payment.amount)} {reason}")
    return reopened


def charge_back(
    ledger: LedgerSession, payment: Payment, amount: int, reason: str, day: date | None = None
) -> list[PaymentState]:
    """Takes back part or all of a payment that still stands, and returns the invoices that are unpaid again.

    A negative amount gives back what was taken, as when a dispute is won.
    """
    with watching_reopened(ledger, payment.customer_id) as reopened:
        ledger.post(
            Posting.Kind.CHARGEBACK,
            Account.ADVANCE,
            payment.account,
            amount,
            payment.customer_id,
            day=day,
            payment=payment,
            memo=reason[:_MAX_MEMO_LENGTH],
        )
    action = "チャージバック" if amount > 0 else "チャージバックの取消"
    ledger.audit(action, f"入金 {payment.pk}", payment.customer_id, 金額=abs(amount), 理由=reason)
    return reopened


def charged_back(payment: Payment) -> int:
    """Returns how much of a payment `charge_back` has taken, as far as it has been stored."""
    postings = payment.postings.filter(kind=Posting.Kind.CHARGEBACK)
    return int(postings.aggregate(net=Sum(effect_on(Account.ADVANCE), default=0))["net"])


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
    ledger.restate_later(refund.customer_id)
    action = "返金の失敗" if has_failed else "返金"
    ledger.audit(action, "預り金", refund.customer_id, 金額=refund.amount, 内容=refund.note)

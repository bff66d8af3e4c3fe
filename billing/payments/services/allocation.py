"""Setting money against invoices, and taking it off them again."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

from django.db.models import Sum

from billing.payments import alarm_events
from billing.payments.ledger.balances import ON_THEIR_OWN, effect_on
from billing.payments.ledger.interest import charge_interest
from billing.payments.ledger.session import Debt, Kind, LedgerSession
from billing.payments.models import Account, Payment, Posting, Refund
from billing.payments.providers import top_cruise
from common.japanese.numbers import yen_text
from customers.models import PaymentMethod


def payable(debt: Debt) -> int:
    """What settles its principal."""
    is_whole = debt.method == PaymentMethod.TOP_CRUISE and debt.balance == debt.invoice.total > 0
    return top_cruise.figure(debt.invoice) if is_whole else debt.balance


def match_invoices(debts: Sequence[Debt], amount: int, fees: Collection[int] = ()) -> tuple[list[Debt], int] | None:
    """The invoices that an amount settles exactly, and the bank's fee if one was deducted."""
    unpaid = [debt for debt in debts if debt.owed]
    groups = [unpaid, *([debt] for debt in unpaid), *(unpaid[:count] for count in range(2, len(unpaid)))]
    fits = [
        (group, short)
        for group in groups
        for interest in (sum(debt.interest for debt in group), 0)
        if (short := sum(map(payable, group)) + interest - amount) == 0 or short in fees
    ]
    return min(fits, key=lambda fit: fit[1] > 0, default=None)


def hold(book: LedgerSession, payment: Payment) -> None:
    """Books money whose payer is not known."""
    payment.state = Payment.State.WAITING
    book.post(
        Kind.PAYMENT,
        payment.account,
        Account.SUSPENSE,
        payment.amount,
        None,
        day=payment.day,
        payment=book.keep(payment),
    )


def receive(
    book: LedgerSession, payment: Payment, aimed: Sequence[Debt] = (), *, fee: int = 0, is_dated: bool = True
) -> None:
    """A payment that covers what it is aimed at settles that. Any other goes to interest, then to the oldest invoice.

    What is left over becomes the customer's credit. Without `is_dated` the real day is unknown, so no interest arises.
    """
    assert payment.customer_id
    customer = payment.customer_id
    left = payment.amount
    everything = book.debts_of(payment.customer_id)
    was_waiting = payment.state == Payment.State.WAITING
    source = Account.SUSPENSE if was_waiting else payment.account
    payment.state = Payment.State.APPLIED if was_waiting else payment.state
    more: dict[str, Any] = {"payment": book.keep(payment), "day": None if was_waiting else payment.day}
    is_repeat = not any(debt.owed or debt.written_off for debt in aimed or everything)

    def pay(debt: Debt, account: Account, most: int) -> None:
        nonlocal left
        left -= (part := min(most, left))
        book.post(Kind.PAYMENT, source, account, part, debt, **more)

    def accrue(debt: Debt) -> None:
        if is_dated:
            charge_interest(book, debt, payment.day)

    known = {debt.pk: debt.interest for debt in everything}
    if left + fee >= sum(map(payable, aimed)):
        for debt in aimed:
            accrue(debt)
            book.post(Kind.ROUNDING, Account.ROUNDING, Account.RECEIVABLE, debt.balance - payable(debt), debt, **more)
            fee -= (borne := min(fee, debt.balance))
            book.post(Kind.FEE, Account.FEES, Account.RECEIVABLE, borne, debt, **more)
            pay(debt, Account.RECEIVABLE, debt.balance)
        for debt in aimed:
            pay(debt, Account.INTEREST_DUE, known.get(debt.pk, 0))
    ordered = list(dict.fromkeys([*aimed, *everything]))
    for debt in ordered:
        pay(debt, Account.INTEREST_DUE, debt.interest)
    for debt in (debt for debt in ordered if left and debt.balance):
        accrue(debt)
        pay(debt, Account.INTEREST_DUE, debt.interest)
        pay(debt, Account.RECEIVABLE, debt.balance)
    for debt in (debt for debt in ordered if left and debt.written_off):
        book.post_with_tax(Kind.WRITE_OFF, Account.BAD_DEBT, -min(left, debt.written_off), debt, **more)
        pay(debt, Account.RECEIVABLE, debt.balance)

    book.post(Kind.PAYMENT, source, Account.ADVANCE, left, customer, **more)
    book.audit("入金", payment.get_source_display(), customer, 入金日=payment.day, 金額=payment.amount)
    if is_repeat:
        book.notify(alarm_events.PAID_TWICE, customer, payment.key, yen_text(payment.amount))
    elif left:
        book.notify(alarm_events.OVERPAID, customer, payment.key, f"{yen_text(left)} の過払い")


def unwind(book: LedgerSession, payment: Payment, into: str, *, day: date | None = None, memo: str = "") -> list[Debt]:
    """Undoes all that a payment did, against its own account or the suspense account. Returns what is unpaid again."""
    book.flush()
    nets: dict[tuple[int | None, int | None, str, int | None], list[int]] = defaultdict(lambda: [0, 0])
    for each in payment.postings.order_by("pk"):
        for account, sign in ((each.debit, 1), (each.credit, -1)):
            if account not in (into, payment.account):
                taxed = account == Account.BAD_DEBT
                whose = (None, None) if account == Account.SUSPENSE else (each.customer_id, each.invoice_id)
                net = nets[*whose, account, each.tax_percent if taxed else None]
                net[0], net[1] = net[0] + sign * each.amount, net[1] + sign * each.tax * taxed
    reopened = []
    for (customer, invoice, account, percent), (amount, tax) in sorted(
        nets.items(), key=lambda pair: pair[0][2] == Account.RECEIVABLE
    ):
        debts = book.debts([invoice]) if invoice and amount else []
        more: dict[str, Any] = {"day": day, "payment": payment, "memo": memo[:200], "tax": tax, "tax_percent": percent}
        book.post(Kind.REVERSAL, into, account, amount, debts[0] if debts else customer, **more)
        reopened += debts
    for debt in reopened:
        book.restate(debt)
    if payment.customer_id:
        reopened += take_back_credit(book, payment.customer_id)
    return [debt for debt in dict.fromkeys(reopened) if debt.balance]


def reverse(
    book: LedgerSession, payment: Payment, reason: str, *, day: date | None = None, announces: bool = True
) -> list[Debt]:
    """The money is gone again."""
    reopened = unwind(book, payment, payment.account, day=day, memo=reason)
    book.keep(payment).state = Payment.State.REVERSED
    book.audit("入金の取消", f"入金 {payment.pk}", payment.customer_id, 金額=payment.amount, 理由=reason)
    if payment.customer_id and announces:
        book.notify(alarm_events.REVERSED, payment.customer_id, payment.key, f"{yen_text(payment.amount)} {reason}")
    return reopened


def take_back_credit(book: LedgerSession, customer: int) -> list[Debt]:
    """Reopens the latest invoices that were paid with credit which turned out not to exist."""
    if book.credit[customer] >= 0:
        return []
    book.flush()
    offsets = Posting.objects.filter(customer=customer, kind=Kind.OFFSET).values_list("invoice").order_by("-invoice")
    reopened = []
    for account in (Account.RECEIVABLE, Account.INTEREST_DUE):
        for invoice, net in offsets.annotate(net=Sum(effect_on(account))):
            amount = min(-int(net), -book.credit[customer])
            if amount > 0:
                reopened += book.debts([invoice])
                book.post(Kind.OFFSET, account, Account.ADVANCE, amount, reopened[-1])
    return reopened


def use_credit(book: LedgerSession, customer: int) -> None:
    """Sets it against what no request is out for."""
    free = [debt for debt in book.debts_of(customer) if not debt.held_by and debt.method not in ON_THEIR_OWN]
    for account, name in ((Account.INTEREST_DUE, "interest"), (Account.RECEIVABLE, "balance")):
        for debt in free:
            book.post(
                Kind.OFFSET, Account.ADVANCE, account, max(min(book.credit[customer], getattr(debt, name)), 0), debt
            )


def book_refund(book: LedgerSession, refund: Refund) -> None:
    """Or gives the credit back, once it has failed."""
    has_failed = book.keep(refund).state == Refund.State.FAILED
    account = Account.PROVIDER if refund.payment_id else Account.BANK
    amount = -refund.amount if has_failed else refund.amount
    book.post(Kind.REFUND, Account.ADVANCE, account, amount, refund.customer_id, memo=refund.note[:200])
    book.audit(
        "返金の失敗" if has_failed else "返金", "預り金", refund.customer_id, 金額=refund.amount, 内容=refund.note
    )

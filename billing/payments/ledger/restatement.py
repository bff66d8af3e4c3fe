"""Brings the ledger into line with customers' facts, by booking the difference as new postings."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from billing.engine.corrections.accounts import Credited
from billing.invoices.models import PaymentState
from billing.payments.ledger.history import ByRate, History, load_histories
from billing.payments.ledger.settlement import InvoiceOutcome, settle
from billing.payments.ledger.tax_split import left_by_rate, split_by_rate
from billing.payments.models import Account, Posting
from common.dates import DAY

if TYPE_CHECKING:
    from billing.payments.ledger.session import LedgerSession

RESTATED = "再計算"
"""The memo of a posting that puts an earlier one right."""
GIVEN_UP_POSTINGS = {
    PaymentState.Status.WRITTEN_OFF: (Posting.Kind.WRITE_OFF, Account.BAD_DEBT),
    PaymentState.Status.EXCLUDED: (Posting.Kind.EXCLUSION, Account.RETURNS),
}


def restate_customers(ledger: "LedgerSession", customer_ids: Collection[int]) -> None:
    """Books whatever makes these customers' interest, fees, write-offs and balances agree with their facts."""
    ledger.include(*customer_ids)
    ledger.flush()  # The facts are read from the database.
    histories = load_histories(ledger.tenant, customer_ids)
    ledger.debts(invoice.id for history in histories.values() for invoice in history.facts.invoices)
    for customer_id, history in histories.items():
        _restate(ledger, customer_id, history)


def _restate(ledger: "LedgerSession", customer_id: int, history: History) -> None:
    outcomes = settle(history.facts).invoices
    debts = ledger.debts(outcome.facts.id for outcome in outcomes)
    unspent_credit = max(ledger.credit[customer_id], 0)
    # The latest first, so that it is the credit for the latest invoices that waits.
    for debt, outcome in reversed(list(zip(debts, outcomes, strict=True))):
        status = debt.status
        balance_before = debt.balance
        was_unpaid = balance_before > 0
        _book_interest(ledger, debt, outcome, history)
        _book_shortfalls(ledger, debt, outcome, history)
        _book_given_up(ledger, debt, outcome, history)

        interest_to_offset = debt.interest - outcome.interest_unpaid
        to_offset = debt.balance - outcome.unpaid
        if debt.held_by:
            # A request is about to collect it, so credit would pay it twice.
            interest_to_offset = min(interest_to_offset, 0)
            to_offset = min(to_offset, 0)
        elif to_offset > 0 and not debt.given_up and debt.invoice.due_date >= ledger.tenant.today():
            # Until an invoice is requested or overdue, the customer's credit stays free to be refunded.
            waiting = min(to_offset, unspent_credit, max(balance_before - outcome.unpaid, 0))
            unspent_credit -= waiting
            to_offset -= waiting
        ledger.post(Posting.Kind.OFFSET, Account.ADVANCE, Account.INTEREST_DUE, interest_to_offset, debt)
        ledger.post(Posting.Kind.OFFSET, Account.ADVANCE, Account.RECEIVABLE, to_offset, debt)

        if was_unpaid and debt.balance:
            debt.status = status  # The postings above may have passed through a balance of 0.
        _note_added(ledger, debt, outcome, was_unpaid=was_unpaid)
        if debt.given_up and not debt.balance:
            ledger.touch(debt)
            debt.status = debt.given_up_as if outcome.given_up else PaymentState.Status.PAID
        elif debt.given_up:
            ledger.touch(debt)
            ledger.restate(debt)


def _book_interest(ledger: "LedgerSession", debt: PaymentState, outcome: InvoiceOutcome, history: History) -> None:
    difference = outcome.interest_charged - history.posted[debt.invoice_id].interest
    if difference > 0 and outcome.interest_through:
        day = outcome.interest_through + DAY
        memo = outcome.interest_note
    else:
        day = None
        memo = RESTATED
    ledger.post(Posting.Kind.INTEREST, Account.INTEREST_DUE, Account.INTEREST, difference, debt, day=day, memo=memo)
    if debt.interest_through != outcome.interest_through:
        ledger.touch(debt)
        debt.interest_through = outcome.interest_through


def _book_shortfalls(ledger: "LedgerSession", debt: PaymentState, outcome: InvoiceOutcome, history: History) -> None:
    posted = history.posted[debt.invoice_id]
    fee = outcome.fee - posted.fee
    ledger.post(Posting.Kind.FEE, Account.FEES, Account.RECEIVABLE, fee, debt, memo=RESTATED)
    rounding = outcome.rounding - posted.rounding
    ledger.post(Posting.Kind.ROUNDING, Account.ROUNDING, Account.RECEIVABLE, rounding, debt, memo=RESTATED)


def _book_given_up(ledger: "LedgerSession", debt: PaymentState, outcome: InvoiceOutcome, history: History) -> None:
    posted = history.posted[debt.invoice_id]
    wanted = split_by_rate(outcome.given_up, left_by_rate(debt.invoice, history.accounts)) if outcome.given_up else {}
    for status, by_rate in (
        (PaymentState.Status.WRITTEN_OFF, posted.written_off),
        (PaymentState.Status.EXCLUDED, posted.excluded),
    ):
        book_given_up(ledger, debt, status, by_rate, wanted if debt.given_up_as == status else {})


def book_given_up(
    ledger: "LedgerSession", debt: PaymentState, status: PaymentState.Status, posted: ByRate, wanted: ByRate
) -> None:
    """Books the difference between what is written off, or excluded, of an invoice and what should be."""
    kind, account = GIVEN_UP_POSTINGS[status]
    for percent in dict.fromkeys([*posted, *wanted]):
        before = posted.get(percent, Credited(0, 0))
        after = wanted.get(percent, Credited(0, 0))
        steps = [Credited(after.amount - before.amount, after.tax - before.tax)]
        if steps[0].tax and steps[0].amount * steps[0].tax <= 0:
            # A posting cannot move tax alone, or against its amount.
            steps = [Credited(-before.amount, -before.tax), after]
        for amount, tax in steps:
            ledger.post(kind, account, Account.RECEIVABLE, amount, debt, tax=tax, tax_percent=percent)


def _note_added(ledger: "LedgerSession", debt: PaymentState, outcome: InvoiceOutcome, *, was_unpaid: bool) -> None:
    """Records what an invoice collects beyond its total. If only that reopens it, the next month collects it."""
    if debt.added == outcome.added:
        return
    ledger.touch(debt)
    has_grown = outcome.added > debt.added
    debt.added = outcome.added
    if debt.invoice.total <= 0 and not debt.added:
        debt.collect_month = debt.invoice.month
        debt.status = ledger.unpaid_status(debt)  # As it was at its closing, since it never asked for anything.
    is_past_due = debt.invoice.due_date < ledger.tenant.today()
    if has_grown and debt.balance and not was_unpaid and is_past_due and not outcome.facts.is_billed_separately:
        debt.collect_month = ledger.tenant.open_month
        debt.status = ledger.unpaid_status(debt)

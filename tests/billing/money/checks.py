"""The rules of money, as comparisons of the product's books with the model. It imports nothing from the product."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta

from tests.billing.money.model import BANK_FEE, Settlement, Unsettled, add_months

UNPAID_STATUSES = ("billed", "carried", "billed_carried", "failed")
DUE_DAYS = {"card": 20, "direct_debit": 27}
MOST_BANK_HOLIDAYS = timedelta(10)


@dataclass
class InvoiceBooks:
    """What the product holds on a closed invoice."""

    total: int
    due: date
    status: str
    balance: int
    interest: int
    is_held: bool
    collect_month: date | None
    was_carried_before: bool
    """Whether an earlier month than `collect_month` has asked for it too."""
    forgiven: int = 0
    """Written off or excluded."""
    taken_back: Counter = field(default_factory=Counter)
    tax_taken_back: Counter = field(default_factory=Counter)
    """By credit notes, write-offs and exclusions, at each tax rate."""


@dataclass
class CustomerBooks:
    """What the product holds on a customer. `net` is each ledger account's debits less its credits."""

    net: Counter = field(default_factory=Counter)
    invoices: dict[date, InvoiceBooks] = field(default_factory=dict)
    forgiven: int = 0
    dunned: set = field(default_factory=set)
    """Each step of dunning, as the invoice's month, the step's days and the day when it was taken."""

    @property
    def balance(self):
        return self.net["receivable"] + self.net["interest_due"] + self.net["advance"]

    @property
    def credit(self):
        return -self.net["advance"]

    @property
    def interest(self):
        return -self.net["interest"]

    def figures(self):
        """Returns what the order of entry must not change."""
        figures = {"balance": self.balance, "interest": self.interest, "fees": self.net["fees"]}
        figures["forgiven"] = self.forgiven
        for month, invoice in self.invoices.items():
            status = "unpaid" if invoice.status in UNPAID_STATUSES else invoice.status
            figures[f"{month:%Y-%m}"] = (invoice.total, invoice.balance, invoice.interest, status)
        return figures


@dataclass
class Books:
    """The product's books at one moment."""

    net: Counter = field(default_factory=Counter)
    customers: dict[str, CustomerBooks] = field(default_factory=lambda: defaultdict(CustomerBooks))


def expect(what, actual, least, most=None):
    """Fails unless a figure is as expected, or within two bounds."""
    if most is None:
        assert actual == least, f"{what}: expected {least}, found {actual}"
    else:
        assert least <= actual <= most, f"{what}: expected {float(least):g} to {float(most):g}, found {actual}"


def check_books(model, before, books):
    """Checks all that must hold after any step."""
    check_money_is_booked_once(model, books)
    for customer, account in model.accounts.items():
        theirs = books.customers[customer]
        check_invoices(customer, account, theirs)
        check_nobody_gets_back_more(customer, account, theirs)
        check_tax_taken_back(customer, account, theirs)
        check_facts_decide(customer, account, theirs)
        check_what_is_asked_for(customer, account, theirs)
        check_dunning(customer, before.customers[customer], theirs)


def check_invoices(customer, account, books):
    expect(f"{customer}'s invoices that should not exist", set(books.invoices) - set(account.bills), set())
    for month, bill in account.bills.items():
        if bill.is_exact:
            total = books.invoices[month].total if month in books.invoices else 0
            expect(f"{customer}'s total for {month:%Y-%m}", total, bill.total)


def check_nobody_gets_back_more(customer, account, books):
    """Rule 1."""
    charged = books.balance + account.paid() + books.forgiven + books.net["fees"] - books.interest
    expect(f"Rule 1: what {customer} is charged, net of corrections and credit notes", charged, *account.charged())
    # A transfer that repays a refund may be short by a bank fee too.
    most_credit = max(account.paid() + min(books.net["fees"], account.refunded), 0) + account.slack
    expect(f"Rule 1: what we owe {customer}, which only real money can be", max(-books.balance, 0), 0, most_credit)
    for month, invoice in books.invoices.items():
        what = f"Rule 1: written off or excluded on {customer}'s {month:%Y-%m}"
        expect(what, invoice.forgiven, 0, account.most_forgiven(month))


def check_tax_taken_back(customer, account, books):
    """Rule 1, for the tax."""
    for month, invoice in books.invoices.items():
        bill = account.bills[month]
        if bill.has_corrections:
            continue
        for percent, amount in invoice.taken_back.items():
            what = f"Rule 1: taken back at {percent}% on {customer}'s {month:%Y-%m}"
            if percent is None:  # A debt that is no sale, such as a refund that is owed again.
                expect(f"{what}, the tax", invoice.tax_taken_back[percent], 0)
                continue
            expect(what, amount, 0, bill.gross(percent))
            tax = bill.tax(percent)
            if amount == bill.gross(percent):
                expect(f"{what}, all of the tax", invoice.tax_taken_back[percent], tax)
            else:
                expect(f"{what}, the tax", invoice.tax_taken_back[percent], 0, tax if amount else 0)


def check_facts_decide(customer, account, books):
    """Rule 2."""
    transfers = [money for money in account.standing_payments() if money.source == "transfer"]
    expect(f"Rule 2: bank fees borne for {customer}", books.net["fees"], 0, BANK_FEE * len(transfers))
    is_all_paid = not account.forgiven and not any(invoice.balance for invoice in books.invoices.values())
    least = account.least_interest() if is_all_paid else 0
    expect(f"Rule 2: {customer}'s interest", books.interest, least, account.most_interest(books.interest))
    if not account.is_plain:
        return
    try:
        settlement = Settlement(account)
    except Unsettled:
        return
    expect(f"Rule 2: {customer}'s interest", books.interest, settlement.interest)
    expect(f"Rule 2: bank fees borne for {customer}", books.net["fees"], settlement.fees)
    # Credit cannot pay an invoice that a request holds, so it waits, or pays another until the result comes.
    if not books.credit and not any(invoice.is_held for invoice in books.invoices.values()):
        for month, debt in settlement.debts.items():
            invoice = books.invoices[month]
            what = f"Rule 2: balance and interest of {customer}'s {month:%Y-%m}"
            expect(what, (invoice.balance, invoice.interest), (debt.balance, debt.interest))


def check_money_is_booked_once(model, books):
    """Rule 3."""
    expect("Rule 3: the bank account", books.net["bank"], model.held("transfer", "debit") - model.refunded_by_bank)
    expect("Rule 3: what the card provider holds", books.net["provider"], model.held("card"))
    expect("Rule 3: money of no known customer", books.net["suspense"], 0)


def check_what_is_asked_for(customer, account, books):
    """Rule 4."""
    assert books.credit >= 0, f"Rule 4: {-books.credit} of {customer}'s balance is on no invoice"
    on_invoices = sum(invoice.balance + invoice.interest for invoice in books.invoices.values())
    expect(f"Rule 4: {customer}'s unpaid invoices less credit", on_invoices - books.credit, books.balance)
    was_disputed = any(money.source == "card" for money in account.payments) and not account.is_plain
    for month, invoice in books.invoices.items():
        name = f"{customer}'s {month:%Y-%m}"
        check_due_date(name, account.bills[month], invoice.due)
        if invoice.balance:
            assert invoice.status in UNPAID_STATUSES, f"Rule 4: {name} is {invoice.status}, with {invoice.balance} left"
            assert invoice.collect_month or was_disputed, f"Rule 4: no month collects {name}"
        elif invoice.forgiven:
            assert invoice.status in ("written_off", "excluded"), f"Rule 2: {name} is given up on, but {invoice.status}"
        elif invoice.total > 0:
            expect(f"Rule 2: the status of {name}, with nothing left", invoice.status, "paid")


def check_due_date(name, bill, due):
    """An invoice is due on its method's first day that the closing has not passed."""
    assert due >= bill.closed, f"Rule 4: {name} was issued on {bill.closed}, and is due on {due}"
    month = bill.month
    while usual_due_date(bill.method, month) <= bill.closed:
        month = add_months(month, 1)
    latest = usual_due_date(bill.method, month)
    if bill.method == "direct_debit":
        latest += MOST_BANK_HOLIDAYS
    assert usual_due_date(bill.method, bill.month) <= due <= latest, f"Rule 4: {name} is due on {due}"


def usual_due_date(method, month):
    if method in DUE_DAYS:
        return month.replace(day=DUE_DAYS[method])
    return add_months(month, 1) - timedelta(1)


def check_dunning(customer, before, books):
    """Rule 4, for the steps of dunning that were taken while the clock moved."""
    for month, days, day in books.dunned - before.dunned:
        name = f"{customer}'s {month:%Y-%m}, dunned on {day},"
        assert day >= books.invoices[month].due + timedelta(days), f"Rule 4: {name} was not {days} days overdue"
        assert before.balance > 0, f"Rule 4: {name} when the balance was {before.balance}"
        assert not books.credit, f"Rule 4: {name} while {books.credit} of credit was not set off"
        collect_month = before.invoices[month].collect_month
        if collect_month and collect_month > month and not before.invoices[month].was_carried_before:
            earliest = usual_due_date("card", collect_month)
            assert day > earliest, f"Rule 4: {name} was to be paid with the bill of {collect_month:%Y-%m}"

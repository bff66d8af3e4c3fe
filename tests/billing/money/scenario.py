"""Plays steps on a tenant and on the model together, and checks the rules after each.

A step is a tuple of plain values: the name of a method of `Scenario`, and its arguments. One that does not apply does
nothing, so a list of steps can be shortened and still be played.
"""

import re
import time
from collections import Counter
from datetime import date, timedelta
from itertools import takewhile
from typing import NamedTuple

from common.errors import Refused
from tests.billing.money.checks import check_books, expect
from tests.billing.money.driver import Driver
from tests.billing.money.model import BANK_FEE, CUSTOMERS, FEES, Forgiven, Model, Money, Note, add_months

LAST_DAY_OF_WINDOW = 7
CARD_DAY = 20
LEAST_CARD_CHARGE = 50


class Call(NamedTuple):
    """A call of the driver, kept so that a second tenant can be told the same facts."""

    method: str
    arguments: tuple
    about: str | None = None
    """The customer, if this is news that may as well arrive later."""
    needs: tuple[str, ...] = ()
    """The customers whose news must have arrived, because what this does depends on what is known."""


class Debit(NamedTuple):
    """A month's request to the bank: its day, and each customer's amount and invoices."""

    day: date
    asked: dict


def amounts(asked):
    return {customer: amount for customer, (amount, _months) in asked.items()}


def to_month(text):
    return date.fromisoformat(f"{text}-01")


class Scenario:
    def __init__(self, stripe):
        stripe.reset()
        self.driver = Driver(stripe)
        self.model = Model()
        self.steps = []
        self.calls = []
        self.debits = {}
        self.debit_results = {}
        self.cards = {}
        self.disputes = {}
        with self.driver.reseller.scope():
            self.books = self.driver.books()

    def play(self, *step):
        self.steps.append(step)
        name, *arguments = step
        with self.driver.reseller.scope():
            getattr(self, name)(*arguments)

    def finish(self):
        """Checks what must hold at the end: `bss verify` finds nothing, and the order of entry made no difference."""
        with self.driver.reseller.scope():
            expect("What verify_tenant finds", self.driver.verify(), [])
        if not any(call.about for call in self.calls):
            return
        twin = Driver(self.driver.stripe, numbers_every_transfer=True)
        with twin.reseller.scope():
            twin.set_card_fault(None)
            for call in in_another_order(self.calls):
                if call.method == "refund" and twin.books().customers[call.arguments[0]].credit < call.arguments[1]:
                    return  # In this order the credit has already paid an invoice, which leaves nothing to compare.
                result = getattr(twin, call.method)(*call.arguments)
                if call.method == "request_debits" and amounts(result[1]) != amounts(
                    self.debits[call.arguments[0]].asked
                ):
                    return  # A closing carries over what it knows to be unpaid, so the bank now moves other money.
                # A row that comes ahead of the one that staff entered by hand may be taken for it, and waits.
                twin.book_doubtful_rows()
            books = twin.books()
            expect("What verify_tenant finds after the other order", twin.verify(), [])
        for customer in CUSTOMERS:
            first, second = self.books.customers[customer], books.customers[customer]
            expected, found = first.figures(), second.figures()
            # Credit may wait for the next closing before it is set against an invoice.
            names = ("balance", "interest", "fees", "forgiven") if first.credit or second.credit else expected
            for name in names:
                expect(f"Rule 2: {customer}'s {name} in the other order", found.get(name), expected[name])

    def _call(self, method, *arguments, about=None, needs=()):
        result = getattr(self.driver, method)(*arguments)
        self.calls.append(Call(method, arguments, about, tuple(needs)))
        return result

    def _attempt(self, method, *arguments, must_work=False, needs=()):
        """Makes a call that the product may refuse, and returns whether it worked. A refusal must change nothing."""
        try:
            self._call(method, *arguments, needs=needs)
        except Refused as refusal:
            if must_work:
                raise AssertionError(f"{method} was refused: {refusal}") from refusal
            assert self.driver.books() == self.books, f"{method} was refused, and yet changed the books"
            return False
        return True

    def _check(self, *customers):
        """Checks the rules, and that nothing has changed for anyone but these customers."""
        before, self.books = self.books, self.driver.books()
        check_books(self.model, before, self.books)
        for customer in set(CUSTOMERS) - set(customers):
            expect(f"{customer}, whom this is not about", self.books.customers[customer], before.customers[customer])

    def _invoice(self, customer, month):
        return self.books.customers[customer].invoices.get(month)

    # Time

    def wait(self, days):
        self._advance(self.model.today + timedelta(days))

    def _advance(self, day):
        """Moves the clock, stopping on each day when cards are charged."""
        while self.model.today < day:
            today = self.model.today
            card_day = add_months(today, int(today.day >= CARD_DAY)).replace(day=CARD_DAY)
            self.model.today = min(day, card_day) if self.cards else day
            self._run_clock()

    def _run_clock(self):
        before = self.books
        charged = Counter()
        for name, customer, amount, day, months in self._call("advance", self.model.today, needs=self.cards):
            self.model.add_money(name, Money(customer, "card", day, amount, months))
            charged[customer] += amount
        self._check(*CUSTOMERS)
        for customer, amount in charged.items():
            expect(f"Rule 4: charged to {customer}'s card", amount, 1, before.customers[customer].balance)
        for customer in (customer for customer, works in self.cards.items() if works):
            for month, invoice in self.books.customers[customer].invoices.items():
                is_carried = invoice.collect_month != before.customers[customer].invoices[month].collect_month
                is_declined = is_carried and invoice.balance >= LEAST_CARD_CHARGE
                assert not is_declined, f"Rule 5: {customer}'s card works, and {month:%Y-%m} was carried over"

    def _leave_window(self):
        """Waits until staff may change payment statuses."""
        self._advance(self.model.today.replace(day=max(self.model.today.day, LAST_DAY_OF_WINDOW + 1)))

    def close(self, days_late):
        month = self.model.open_month
        self._advance(month + timedelta(LAST_DAY_OF_WINDOW + days_late))
        self._call("close", month)
        self.model.close()
        for customer, books in self.driver.books().customers.items():
            if month in books.invoices and month in self.model.accounts[customer].bills:
                self.model.accounts[customer].bills[month].due = books.invoices[month].due
        self._check(*CUSTOMERS)
        if self.cards:
            self._run_clock()

    def dun(self, days):
        """Waits with dunning switched on. It is off otherwise, because its daily run would take most of the time."""
        self.driver.set_dunning(True)
        self.wait(days)
        self.driver.set_dunning(False)

    # Drafts and contracts

    def _enter_window(self):
        last_day = self.model.open_month.replace(day=LAST_DAY_OF_WINDOW)
        self._advance(last_day)
        return self.model.today == last_day

    def edit(self, fee, amount):
        """Changes a fee on the open month's draft, or removes its line if the amount is None."""
        month = self.model.open_month
        usage_month = add_months(month, -1)
        customer = self.model.payer_of(FEES[fee].contract, usage_month)
        cost = self.model.cost(customer, fee, usage_month)
        if cost and (amount or 0) <= cost and self._enter_window():
            self._call("edit", month, customer, fee, amount)
            self.model.accounts[customer].edits[fee] = amount or 0
            self._check()

    def add_line(self, customer, amount):
        if self._enter_window():
            self._call("add_line", self.model.open_month, customer, amount)
            self.model.accounts[customer].added += amount
            self._check()

    def end(self, contract, day):
        """Ends a contract, or withdraws its ending if the day is None."""
        day = day and date.fromisoformat(day)
        if self._attempt("end", contract, day):
            self.model.ends[contract] = day
        self._check()

    def change_price(self, fee, month, yen):
        self._call("change_price", fee, to_month(month), yen)
        self.model.prices[fee][to_month(month)] = yen
        self._check()

    def change_owner(self, contract, day, customer):
        day = date.fromisoformat(day)
        if self._attempt("change_owner", contract, day, customer):
            owners = self.model.owners[contract]
            owners[day] = customer
            if customer == owners[max(earlier for earlier in owners if earlier < day)]:
                del owners[day]
        self._check()

    def change_method(self, customer, method):
        if method == "card" and customer not in self.cards:
            self.register_card(customer, True)
        self._call("change_method", customer, method, self.model.open_month)
        self.model.accounts[customer].method = method
        self._check()

    # Bank transfers

    def transfer(self, name, customer, amount, day, style):
        """A customer sends money. The product learns of it from a statement."""
        day = date.fromisoformat(day)
        money = Money(customer, "transfer", day, amount, style=style, is_known=False, is_reported=False)
        if day > self.model.today:
            assert self.driver.import_statement({name: money}), f"Rule 2: a transfer on the future {day} was accepted"
            self._check()
        else:
            self.model.add_money(name, money)

    def statement(self, first_day, last_day):
        """Imports all that the bank has received in some days, whether or not it has been imported before."""
        first_day, last_day = date.fromisoformat(first_day), date.fromisoformat(last_day)
        transfers = {name: money for name, money in self.model.money.items() if money.source == "transfer"}
        # The statement goes back to whatever staff have entered by hand, which another row could be taken for.
        days = {money.day for money in transfers.values() if money.is_known and not money.is_reported}
        rows = {name: each for name, each in transfers.items() if first_day <= each.day <= last_day or each.day in days}
        deposits = [(day, total) for day, total in self._deposits() if first_day <= day <= last_day]
        if not rows and not deposits:
            return
        expect("Errors in the statement", self.driver.import_statement(rows, deposits), [])
        new_rows = {name: money for name, money in rows.items() if not money.is_reported}
        for name, money in new_rows.items():
            money.is_known = money.is_reported = True
            self.calls.append(Call("import_statement", ({name: money},), about=money.customer))
        self._check(*(money.customer for money in new_rows.values()))

    def mark_paid(self, name, customer, month):
        """A customer sends an invoice's balance, and staff set 入金済み before any statement shows it."""
        self._leave_window()
        invoice = self._invoice(customer, to_month(month))
        if not invoice or not invoice.balance or invoice.is_held or self.books.customers[customer].credit:
            return
        today = self.model.today
        payments = self.model.accounts[customer].standing_payments()
        if any((money.day, money.amount) == (today, invoice.balance) for money in payments):
            return  # It would be refused as a repeat of that one.
        self._attempt("set_status", customer, to_month(month), "paid", today, must_work=True, needs=[customer])
        money = Money(customer, "transfer", today, invoice.balance, style="reference", is_reported=False)
        self.model.add_money(name, money)
        self.model.accounts[customer].is_plain = False
        self._check(customer)

    def reverse(self, name):
        """The bank takes a transfer or a debit back. It sends a notice if the transfer has a reference."""
        money = self.model.money.get(name)
        if not money or not money.is_reported or not money.stands:
            return
        if money.style == "reference":
            self._call("cancel_transfer", name, money, self.model.today, about=money.customer)
        else:
            self._leave_window()
            self._call("reverse", name, money, needs=[money.customer])
        money.stands = False
        self.model.accounts[money.customer].take_back(money.amount + BANK_FEE)
        self._check(money.customer)

    # Direct debits

    def request_debits(self, month):
        month = to_month(month)
        if month in self.debits or month >= self.model.open_month:
            return
        if any(debit.asked and debit.day >= month.replace(day=CARD_DAY) for debit in self.debits.values()):
            return  # After a late closing, two months would share a day, and nothing could tell their results apart.
        before = self.books
        debtors = [
            customer
            for customer, account in self.model.accounts.items()
            if account.method == "direct_debit" or any(bill.method == "direct_debit" for bill in account.bills.values())
        ]
        day, asked = self._call("request_debits", month, needs=debtors or CUSTOMERS)
        self.debits[month] = Debit(day, asked)
        self._check(*CUSTOMERS)
        for customer, (amount, _) in asked.items():
            expect(f"Rule 4: the debit asked of {customer}", amount, 1, before.customers[customer].balance)
        for customer, account in self.model.accounts.items():
            invoice = self._invoice(customer, month)
            if invoice and invoice.collect_month == month and account.bills[month].method == "direct_debit":
                amount, _ = asked.get(customer, (0, ()))
                assert amount >= invoice.balance, f"Rule 4: {customer} owes {invoice.balance}, and is asked {amount}"

    def debit_result(self, month, declined):
        """Imports the bank's answer to a month's request. A second time, it is the same file."""
        month = to_month(month)
        day, asked = self.debits.get(month, (None, {}))
        if not asked:
            return
        self._advance(day)
        if month not in self.debit_results:
            self.debit_results[month] = "".join("1" if customer in declined else "0" for customer in asked)
            for customer, (amount, months) in asked.items():
                if customer not in declined:
                    self.model.add_money(
                        f"{customer} debit {month:%Y-%m}", Money(customer, "debit", day, amount, months)
                    )
        self._call("import_debit_result", month, self.debit_results[month])
        self._check(*asked)

    def _deposits(self):
        """Yields the day and the total of each debit whose result is known."""
        for month, codes in self.debit_results.items():
            day, asked = self.debits[month]
            total = sum(amount for (amount, _), code in zip(asked.values(), codes, strict=True) if code == "0")
            if total:
                yield day, total

    # Cards

    def register_card(self, customer, works):
        self._call("register_card", customer, works)
        self.cards[customer] = works

    def card_trouble(self, fault):
        """Makes the next charge meet a fault that is the provider's."""
        self._call("set_card_fault", fault)

    def dispute(self, name, charge, amount):
        """The card's issuer takes money back. For a dispute that is known, the event comes a second time."""
        money = self.model.money.get(charge)
        if not money:
            return
        if name not in self.disputes:
            if amount > money.amount - money.refunded - money.disputed:
                return
            self.disputes[name] = [charge, amount, "open"]
            money.disputed += amount
            self.model.accounts[money.customer].is_plain = False
            self.model.accounts[money.customer].take_back(amount)
        self._call("dispute", name, charge, amount, "withdrawn")
        self._check(money.customer)

    def win_dispute(self, name):
        if name not in self.disputes:
            return
        charge, amount, state = self.disputes[name]
        money = self.model.money[charge]
        self._call("dispute", name, charge, amount, "reinstated")
        if state == "open":
            self.disputes[name][2] = "won"
            money.disputed -= amount
        self._check(money.customer)

    def refund_at_stripe(self, charge, amount):
        """Somebody refunds a charge in Stripe's dashboard, whether or not the customer has credit."""
        money = self.model.money.get(charge)
        if not money or amount > money.amount - money.refunded - money.disputed:
            return
        self._call("refund_at_stripe", charge, amount)
        money.refunded += amount
        account = self.model.accounts[money.customer]
        account.refunded += amount
        account.is_plain = False
        account.take_back(amount)
        self._check(money.customer)

    # What staff give back

    def credit_note(self, name, customer, month, percent, amount):
        self._leave_window()
        month = to_month(month)
        account = self.model.accounts[customer]
        if not self._invoice(customer, month):
            return
        bill = account.bills[month]
        credited = account.credited(month, percent)
        is_untouched = month not in account.forgiven and not any(
            each.has_corrections for each in account.bills.values()
        )
        must_work = is_untouched and not self._has_pending_corrections() and amount <= bill.gross(percent) - credited
        needs = [customer] if account.forgiven else []
        arguments = (name, customer, month, percent, amount)
        if self._attempt("issue_credit_note", *arguments, must_work=must_work and bill.added >= 0, needs=needs):
            limit = account.most_on(month, percent) + account.slack
            limit += account.awaiting_correction + account.hidden_correction
            expect(f"Rule 1: credit notes at {percent}% on {customer}'s {month:%Y-%m}", credited + amount, 0, limit)
            account.notes[name] = Note(month, percent, amount)
            account.is_plain = False
            account.has_concessions = True
            account.slack += any(each.has_corrections for each in account.bills.values())
        self._check(customer)

    def _has_pending_corrections(self):
        since_closing = takewhile(lambda step: step[0] != "close", reversed(self.steps))
        return any(step[0] in ("end", "change_price", "change_owner") for step in since_closing)

    def cancel_credit_note(self, customer, name):
        self._leave_window()
        account = self.model.accounts[customer]
        note = account.notes.get(name)
        if not note:
            return
        is_untouched = not account.forgiven and not account.refunded and not account.slack
        if self._attempt("cancel_credit_note", name, must_work=note.stands and is_untouched, needs=[customer]):
            if note.stands:
                account.take_back(note.amount)
                if account.slack:
                    account.awaiting_correction += note.amount
            note.stands = False
        self._check(customer)

    def refund(self, customer, amount, charge):
        """Pays credit out, to the card of a charge or else through the bank."""
        account = self.model.accounts[customer]
        money = self.model.money.get(charge)
        if charge and (not money or amount > money.amount - money.refunded - money.disputed):
            return
        books = self.books.customers[customer]
        must_work = amount <= -books.balance and not charge
        if self._attempt("refund", customer, amount, charge, must_work=must_work, needs=[customer]):
            expect(f"Rule 1: the refund to {customer}", amount, 1, min(books.credit, account.paid() + account.slack))
            account.refunded += amount
            account.is_plain = False
            if money:
                money.refunded += amount
            else:
                self.model.refunded_by_bank += amount
        self._check(customer)

    def give_up(self, customer, month, status):
        """Writes an invoice off, or excludes it from billing."""
        self._leave_window()
        month = to_month(month)
        account, before = self.model.accounts[customer], self.books.customers[customer]
        invoice = self._invoice(customer, month)
        if not invoice or not invoice.balance:
            return
        must_work = not invoice.is_held and not before.credit
        if not self._attempt("set_status", customer, month, status, must_work=must_work, needs=[customer]):
            return
        # Credit that waits for a held invoice may have paid part of this one, and goes back.
        has_lent_credit = any(each.is_held for each in before.invoices.values()) and not account.is_plain
        unpaid = invoice.forgiven + invoice.balance
        most = max(unpaid, account.bills[month].total) if has_lent_credit else unpaid
        account.forgiven[month] = Forgiven(most, account.most_on(month))
        account.is_plain = False
        account.has_concessions = True
        self._check(customer)
        after = self._invoice(customer, month)
        expect(f"What is left of {customer}'s {month:%Y-%m}", after.balance, 0)
        if not before.credit:
            # Nothing orders this and a payment of the same day, which may then pay less interest.
            is_tied = any(money.day == self.model.today for money in account.payments)
            least = unpaid - before.interest if is_tied else unpaid
            if any(bill.has_corrections for bill in account.bills.values()):
                least = 0  # A correction that had lowered a later invoice now undoes this first.
            expect(f"Given up on {customer}'s {month:%Y-%m}", after.forgiven, least, most)
        elif status == "written_off" and after.forgiven:
            expect(f"Rule 4: {customer}'s credit after a write-off", self.books.customers[customer].credit, 0)

    def bill_again(self, customer, month):
        """Takes back a write-off or an exclusion."""
        self._leave_window()
        month = to_month(month)
        invoice = self._invoice(customer, month)
        if not invoice or invoice.status not in ("written_off", "excluded"):
            return
        if self._attempt("set_status", customer, month, "billed", needs=[customer]):
            account = self.model.accounts[customer]
            # Payments move back to it, which opens the invoices that they had paid.
            account.take_back(account.forgiven.pop(month).amount)
        self._check(customer)


def in_another_order(calls):
    """Holds all news back for as long as nothing depends on it, and then yields it with the latest first."""
    held = []
    for call in calls:
        if call.about:
            held.append(call)
            continue
        yield from (news for news in reversed(held) if news.about in call.needs)
        held = [news for news in held if news.about not in call.needs]
        yield call
    yield from reversed(held)


def replay(stripe, steps):
    """Plays steps on a new tenant, with every check."""
    scenario = Scenario(stripe)
    for step in steps:
        scenario.play(*step)
    scenario.finish()
    return scenario


def shorten(stripe, steps, failure, seconds):
    """Spends some seconds on dropping steps that the failure does not need. Returns the rest, and their failure."""
    deadline = time.monotonic() + seconds
    size = max(len(steps) // 4, 1)
    while size:
        end = len(steps)
        while end > 0 and time.monotonic() < deadline:
            start = max(end - size, 0)
            fewer = steps[:start] + steps[end:]
            try:
                replay(stripe, fewer)
            except Exception as error:
                if _kind_of(error) == _kind_of(failure):
                    steps, failure = fewer, error
            end = start
        size //= 2
    return steps, failure


def _kind_of(error):
    return type(error), re.sub(r"[-\d.]+", "", str(error).partition("\n")[0])[:40]

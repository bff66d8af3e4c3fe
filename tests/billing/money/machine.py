"""The state machine, which chooses the steps of a scenario.

Hypothesis picks each rule and the seed for its details. The details lean towards amounts and invoices at which the
rules meet, such as a whole balance or one that is short by a bank fee.
"""

import itertools
import sys
from datetime import timedelta

from hypothesis import Phase, Verbosity, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from tests.billing.money.model import BANK_FEE, CUSTOMERS, FEES, FIRST_MONTH, add_months
from tests.billing.money.scenario import Scenario, shorten

HISTORIES_PER_SEED = 5
RULES_PER_HISTORY = 25
RANDOMS = st.randoms(use_true_random=True)
METHODS = ("bank_transfer", "bank_transfer", "direct_debit", "card")
CARD_FAULTS = ("reply is lost", "never arrives", "bad key", "busy", "breaks", "not activated")


class MoneyMachine(RuleBasedStateMachine):
    def __init__(self, stripe, scenarios):
        """Adds its scenario to `scenarios`, from which a failure's steps are read."""
        super().__init__()
        self.stripe = stripe
        self.scenarios = scenarios
        self.scenario = None
        self.serial = itertools.count(1)

    @initialize(random=RANDOMS)
    def open_the_books(self, random):
        self.scenario = Scenario(self.stripe)
        self.scenarios.append(self.scenario)
        self.model = self.scenario.model
        self.play = self.scenario.play
        self.favourite = random.choice(CUSTOMERS)
        for customer in CUSTOMERS:
            method = random.choice(METHODS)
            if method != "bank_transfer":
                self.play("change_method", customer, method)
        self._close(random)

    def teardown(self):
        if self.scenario and not sys.exception():
            self.settle_up()

    def settle_up(self):
        """Has everyone pay what they owe, which brings out the interest, and makes the last checks."""
        today = str(self.model.today)
        for customer in CUSTOMERS:
            balance = self._books(customer).balance
            if balance > 0:
                self.play("transfer", f"T{next(self.serial)}", customer, balance, today, "reference")
        self.play("statement", str(FIRST_MONTH), today)
        self.scenario.finish()

    def _customer(self, random):
        """Most things happen to one customer, so that they meet."""
        return self.favourite if random.random() < 0.6 else random.choice(CUSTOMERS)

    def _fee(self, random):
        customer = self._customer(random)
        theirs = [name for name, fee in FEES.items() if customer in self.model.owners[fee.contract].values()]
        return random.choice(theirs)

    def _books(self, customer):
        return self.scenario.books.customers[customer]

    def _past_month(self, random):
        """A month of use, from before the first one billed to the one that the open month bills."""
        months = [add_months(self.model.open_month, -back) for back in (1, 2, 2, 3, 3, 4, 5)]
        return max(random.choice(months), add_months(FIRST_MONTH, -2))

    def _close(self, random):
        if random.random() < 0.2:
            self.play("edit", self._fee(random), random.choice([None, 0, 0, 105, 1500]))
        if random.random() < 0.08:
            self.play("add_line", self._customer(random), random.choice([-1000, 700]))
        month = self.model.open_month
        self.play("close", random.choice([0, 0, 0, 0, 0, 2, 14, 22, 43]))
        if any(account.method == "direct_debit" for account in self.model.accounts.values()):
            self.play("request_debits", f"{month:%Y-%m}")

    @rule(random=RANDOMS)
    def close_a_month(self, random):
        self._close(random)

    @rule(random=RANDOMS)
    def let_time_pass(self, random):
        self.play("wait", random.choice([1, 5, 13, 13, 24, 35]))
        for month, debit in self.scenario.debits.items():
            is_answered = month in self.scenario.debit_results
            if debit.asked and random.random() < (0.1 if is_answered else 0.8):
                declined = [customer for customer in debit.asked if random.random() < 0.3]
                self.play("debit_result", f"{month:%Y-%m}", declined)
        if random.random() < 0.6:
            self.play("dun", random.choice([1, 3]))

    @rule(random=RANDOMS)
    def pay(self, random):
        customer = self._customer(random)
        if random.random() < 0.4:
            self.play("wait", random.choice([10, 20, 34]))
        for _ in range(random.choice([1, 1, 2])):
            self._transfer(random, customer)

    def _transfer(self, random, customer):
        books = self._books(customer)
        balances = [invoice.balance for invoice in books.invoices.values() if invoice.balance] or [5720]
        owed = random.choice([balances[0], random.choice(balances), sum(balances), max(books.balance, 1000)])
        amount = random.choice([owed, owed, owed, owed - BANK_FEE, owed - BANK_FEE, owed + 777, owed // 2, 1000])
        days_ago = random.choice([0, 0, 0, 0, 1, 3, 9, 16, 31, 45, -1])
        day = max(self.model.today - timedelta(days_ago), FIRST_MONTH)
        style = random.choice(["code", "name", "reference"])
        payers = random.choice([[customer]] * 8 + [[customer, customer], [customer, random.choice(CUSTOMERS)]])
        for payer in payers:
            self.play("transfer", f"T{next(self.serial)}", payer, max(amount, 1), str(day), style)
            if random.random() < 0.75:
                self.play("statement", str(day), str(day))

    @rule(random=RANDOMS)
    def read_a_statement(self, random):
        customer = self._customer(random)
        unpaid = [month for month, invoice in self._books(customer).invoices.items() if invoice.balance]
        if unpaid and random.random() < 0.3:
            self.play("mark_paid", f"T{next(self.serial)}", customer, f"{random.choice(unpaid):%Y-%m}")
            self.play("wait", random.choice([0, 2, 9]))
        first_day = self.model.today - timedelta(random.choice([7, 30, 90]))
        for _ in range(random.choice([1, 1, 2])):
            self.play("statement", str(first_day), str(self.model.today))

    @rule(random=RANDOMS)
    def issue_a_credit_note(self, random):
        customer = self._customer(random)
        account = self.model.accounts[customer]
        if account.notes and random.random() < 0.3:
            self.play("cancel_credit_note", customer, random.choice(list(account.notes)))
        elif account.bills:
            month = random.choice(list(account.bills))
            bill = account.bills[month]
            percent = 0 if bill.net[0] and random.random() < 0.3 else 10
            left = bill.gross(percent) - account.credited(month, percent)
            amount = max(random.choice([left, left, left, left + 1, left // 3, 115, 1100]), 1)
            self.play("credit_note", f"N{next(self.serial)}", customer, f"{month:%Y-%m}", percent, amount)

    @rule(random=RANDOMS)
    def take_money_back(self, random):
        """Refunds credit, and reverses or disputes a payment."""
        for customer in CUSTOMERS:
            credit = self._books(customer).credit
            if credit and random.random() < 0.6:
                charges = [name for name in self._payments_of(customer) if self.model.money[name].source == "card"]
                amount = random.choice([credit, credit, credit // 2 + 1, credit + 1])
                self.play("refund", customer, amount, random.choice([None, *charges]))
        disputes = self.scenario.disputes
        if disputes and random.random() < 0.5:
            name = random.choice(list(disputes))
            self.play(*random.choice([("win_dispute", name)] * 2 + [("dispute", name, *disputes[name][:2])]))
        names = self._payments_of(self._customer(random))
        if names and random.random() < 0.7:
            name = random.choice(names)
            money = self.model.money[name]
            if money.source == "card":
                amount = random.choice([2000, max(money.amount - money.refunded - money.disputed, 1)])
                if random.random() < 0.3:
                    self.play("refund_at_stripe", name, amount)
                else:
                    self.play("dispute", f"D{next(self.serial)}", name, amount)
            else:
                self.play("reverse", name)

    def _payments_of(self, customer):
        payments = self.model.money.items()
        return [name for name, money in payments if money.customer == customer and money.is_reported and money.stands]

    @rule(random=RANDOMS)
    def give_up_on_an_invoice(self, random):
        customer = self._customer(random)
        invoices = self._books(customer).invoices
        unpaid = [month for month, invoice in invoices.items() if invoice.balance]
        forgiven = [month for month, invoice in invoices.items() if invoice.forgiven]
        if forgiven and random.random() < 0.4:
            self.play("bill_again", customer, f"{random.choice(forgiven):%Y-%m}")
        elif unpaid:
            status = random.choice(["written_off", "written_off", "excluded"])
            self.play("give_up", customer, f"{random.choice(unpaid):%Y-%m}", status)

    @rule(random=RANDOMS)
    def change_the_past(self, random):
        fee = self._fee(random)
        contract = FEES[fee].contract
        month = self._past_month(random)
        kind = random.choice(["end", "end", "price", "price", "owner"])
        if self.model.ends[contract] and random.random() < 0.7:
            self.play("end", contract, None)
        elif kind == "end":
            self.play("end", contract, str(month - timedelta(1)))
        elif kind == "price":
            price = FEES[fee].first_price
            self.play("change_price", fee, f"{month:%Y-%m}", random.choice([price // 2, price - 200, price + 1000]))
        else:
            others = [customer for customer in CUSTOMERS if customer != self.model.payer_of(contract, month)]
            self.play("change_owner", contract, str(month - timedelta(15)), random.choice(others))
        if random.random() < 0.6:
            self._close(random)

    @rule(random=RANDOMS)
    def change_how_a_customer_pays(self, random):
        customer = self._customer(random)
        if self.model.accounts[customer].method == "card" and random.random() < 0.6:
            if random.random() < 0.5:
                self.play("register_card", customer, not self.scenario.cards[customer])
            else:
                self.play("card_trouble", random.choice(CARD_FAULTS))
        else:
            self.play("change_method", customer, random.choice([*METHODS, "none"]))


class BrokenRule(AssertionError):
    """A failure, with the steps that lead to it."""

    def __init__(self, failure, steps):
        listed = "".join(f"    {step!r},\n" for step in steps)
        super().__init__(f"{failure}\n\nreplay(stripe, [\n{listed}])")
        self.steps = steps


def run_machine(stripe, number, seconds_to_shorten=0):
    """Plays the histories of a seed, or unseeded ones if it is None. A failure names the steps that led to it."""
    scenarios = []

    def machine():
        return MoneyMachine(stripe, scenarios)

    options = settings(
        max_examples=HISTORIES_PER_SEED,
        stateful_step_count=RULES_PER_HISTORY,
        derandomize=False,
        # Hypothesis's own shrinking would play hundreds of histories.
        phases=[Phase.generate],
        report_multiple_bugs=False,
        verbosity=Verbosity.quiet,
    )
    try:
        run_state_machine_as_test(machine if number is None else seed(number)(machine), settings=options)
    except Exception as failure:
        steps, failure = shorten(stripe, scenarios[-1].steps, failure, seconds_to_shorten)
        raise BrokenRule(failure, steps) from failure
    return scenarios

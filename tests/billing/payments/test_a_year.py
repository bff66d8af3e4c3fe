"""A seeded year of billing, payments, failures and reversals. The test keeps its own count of the money."""

import random
from collections import Counter
from contextlib import suppress
from datetime import timedelta

import pytest
from django.db.models import Sum

from billing.invoices.models import Invoice, PaymentState
from billing.payments.ledger.balances import balance_of, credits_of, effect_on, trial_balance
from billing.payments.models import STANDING_STATES, Collection, CreditNote, Payment, Posting, Refund
from billing.payments.services import credit_notes, manual_status
from billing.payments.transfers import matching
from common.errors import Refused
from contracts.services import lifecycle
from customers.models import Customer
from tests.support.payments import add_accounts, debit_result, request, transfers
from tests.support.seeds import seeds


class Year:
    """The things that can happen in a year, each as a method, and the check that the ledger still balances."""

    def __init__(self, reseller, seed):
        self.reseller = reseller
        self.actor = reseller.actor
        self.random = random.Random(seed)
        self.customers = list(Customer.objects.order_by("pk"))
        self.in_the_bank = 0
        self.unanswered_files = []

    def pick(self, rows):
        rows = list(rows.order_by("pk"))
        if not rows:
            raise Refused("There is none.")
        return self.random.choice(rows)

    def debit(self, month):
        file = request(self.reseller, month)
        if file:
            self.unanswered_files.append((Collection.objects.latest("pk").due_date, file))

    def bank_answers(self):
        if self.unanswered_files and self.unanswered_files[0][0] <= self.reseller.tenant.today():
            _, file = self.unanswered_files.pop(0)
            rows = file.splitlines()[1:-2]
            codes = [self.random.choice("0001") for _ in rows]
            for _ in range(self.random.randint(1, 2)):
                self.reseller.load("direct_debit_result", debit_result(file, codes))
            self.in_the_bank += sum(int(row[80:90]) for row, code in zip(rows, codes, strict=True) if code == "0")

    def transfer(self):
        customer = self.random.choice(self.customers)
        owed = max(balance_of(customer.pk), 1000)
        amount = self.random.choice([owed, owed, owed - 440, owed // 2, owed + 777])
        row = (
            f"{self.reseller.tenant.today()},{amount},ﾀﾞﾚｶ{self.random.random()}"
            f",{self.random.choice([customer.payer_id] * 3 + [''])}"
        )
        self.in_the_bank += amount * transfers(self.reseller, row).created

    def cancel(self):
        payment = self.pick(Payment.objects.filter(source="transfer", state__in=STANDING_STATES))
        transfers(self.reseller, f"{self.reseller.tenant.today()},{payment.amount},{payment.payer_name},,,取消")
        self.in_the_bank -= payment.amount

    def reverse(self):
        payment = self.pick(Payment.objects.filter(source="debit"))
        manual_status.reverse_payment(actor=self.actor, payment=payment, reason="組戻し")
        self.in_the_bank -= payment.amount

    def match(self):
        matching.match_by_hand(
            actor=self.actor,
            payment=self.pick(Payment.objects.filter(state="waiting")),
            customer=self.random.choice(self.customers),
        )

    def unmatch(self):
        matching.unmatch(
            actor=self.actor, payment=self.pick(Payment.objects.filter(source="transfer", state="applied"))
        )

    def change_status(self):
        status = self.random.choice(manual_status.MANUAL_STATUSES)
        manual_status.set_payment_status(
            actor=self.actor, invoices=[self.pick(Invoice.objects.exclude(number=""))], status=status
        )

    def credit(self):
        invoice = self.pick(Invoice.objects.exclude(number=""))
        amount = self.random.randint(1, 4000)
        credit_notes.issue_credit_note(actor=self.actor, invoice=invoice, subject="値引", amount=amount, tax_percent=10)

    def refund(self):
        customer = self.random.choice(self.customers)
        amount = credits_of([customer.pk])[customer.pk]
        credit_notes.issue_refund(actor=self.actor, customer=customer, amount=amount)
        self.in_the_bank -= amount

    def change_an_end_date_late(self):
        end = self.random.choice([None, self.reseller.tenant.today() - timedelta(130)])
        lifecycle.end_contract(
            actor=self.actor, contract=self.reseller.contract(f"K{self.random.randint(1, 5)}"), end_date=end
        )

    def check(self):
        totals = trial_balance(Posting.objects.all())
        net = {account: debit - credit for account, (debit, credit) in totals.items()}
        entered = total(Payment.objects.filter(source="manual", state__in=STANDING_STATES))
        assert (sum(net.values()), net["bank"]) == (0, self.in_the_bank + entered)
        assert net["suspense"] == -total(Payment.objects.filter(state="waiting"))
        for customer in self.customers:
            self._check(customer)

    def _check(self, customer):
        def booked(account):
            return Posting.objects.filter(customer=customer).aggregate(net=Sum(effect_on(account), default=0))["net"]

        debts = list(PaymentState.objects.filter(customer_id=customer.pk).select_related("invoice"))
        invoiced = sum(debt.invoice.total for debt in debts) - booked("interest")
        paid = (
            total(Payment.objects.filter(customer=customer, state__in=STANDING_STATES))
            + booked("fees")
            - total(Refund.objects.filter(customer=customer))
        )
        outstanding = sum(debt.owed for debt in debts) - credits_of([customer.pk])[customer.pk]
        excluded = Posting.objects.filter(customer=customer, kind="exclusion").aggregate(
            net=Sum(effect_on("returns"), default=0)
        )["net"]
        credited = total(CreditNote.objects.filter(invoice__customer=customer)) + excluded
        assert invoiced == paid + outstanding + sum(debt.written_off for debt in debts) + credited
        assert outstanding == balance_of(customer.pk)
        for debt in debts:
            if debt.invoice.total > 0:
                assert (debt.status in ("paid", "written_off", "excluded")) == (debt.balance == 0)
        requests_by_invoice = Counter()
        for collection in Collection.objects.filter(customer=customer, state="requested"):
            requests_by_invoice.update(collection.invoice_ids)
        assert set(requests_by_invoice.values()) <= {1}
        assert set(requests_by_invoice) == {debt.invoice_id for debt in debts if debt.held_by}


def total(rows):
    return rows.aggregate(sum=Sum("amount", default=0))["sum"]


@pytest.mark.parametrize("seed", seeds(3))
def test_the_books_balance_all_year(shop, seed):
    reseller = shop("口座振替", "口座振替", "口座振替", "請求書", "請求書", catalogs=["standard", "pbx"], closes=False)
    reseller.contracts("P1,C1,pbx1-10,2025-01-01", "P4,C4,pbx1-10,2025-01-01")
    reseller.items("K2,insurance", "K5,insurance")
    add_accounts(reseller, "C1", "C2", "C3")
    year = Year(reseller, seed)
    events = [year.transfer] * 3 + [year.bank_answers, year.change_status] * 2
    events += [
        year.cancel,
        year.reverse,
        year.match,
        year.unmatch,
        year.credit,
        year.refund,
        year.change_an_end_date_late,
    ]
    for month in (f"2026-{number:02}" for number in range(1, 13)):
        reseller.close(month)
        year.debit(month)
        for moment in ("15", "28"):
            reseller.advance(f"{month}-{moment}")
            for event in year.random.choices(events, k=6):
                with suppress(Refused):
                    event()
            year.check()
    assert set(Posting.objects.values_list("kind", flat=True)) >= {
        "payment",
        "reversal",
        "offset",
        "interest",
        "credit",
    }

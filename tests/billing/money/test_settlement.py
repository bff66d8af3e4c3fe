"""The replay of a customer's facts, on random facts and with no database."""

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest

from billing.payments.ledger.facts import CustomerFacts, InvoiceFacts, Outflow, PaymentFacts
from billing.payments.ledger.settlement import settle
from contracts.catalog.spec.terms import LateInterest

TERMS = LateInterest(percent=Decimal("14.5"), grace_days=10)


def random_day(random, since=date(2026, 1, 1)):
    return since + timedelta(random.randrange(0, 120, 5))


def random_invoice(random, number):
    month = date(2026, number, 1)
    total = random.choice([5720, 5720, 11000, 0, -2200])
    notes = [(random_day(random, month), total // 2)] * random.choice([0, 0, 1, 2]) if total > 0 else []
    left = total - sum(amount for _day, amount in notes)
    given_up = random.choice([0, 0, 0, left, left // 2]) if left > 0 else 0
    return InvoiceFacts(
        id=number,
        month=month,
        issue_date=month.replace(day=random.choice([8, 8, 28])),
        due_date=month.replace(day=28),
        total=total,
        credit_notes=notes,
        corrected_by={number + 1: random.choice([left, left // 3])} if left > 0 and random.random() < 0.3 else {},
        amounts_by_catalog={"pbx": total},
        waived_interest=random.choice([0, 0, 30]),
        given_up=given_up,
        given_up_date=random_day(random, month) if given_up else None,
        is_recoverable=random.random() < 0.7,
    )


def random_facts(random):
    invoices = [random_invoice(random, number) for number in range(1, random.randint(1, 4) + 1)]
    invoices[-1] = replace(invoices[-1], corrected_by={})
    payments = [
        PaymentFacts(
            id=number,
            day=random_day(random),
            amount=random.choice([5720, 5280, 440, 11000, 2000, 20000]),
            invoice_ids=random.choice([(), (), (random.choice(invoices).id,)]),
            fees=random.choice([(), (440,)]),
            interest_terms={"pbx": TERMS},
        )
        for number in range(1, random.randint(0, 4) + 1)
    ]
    outflows = [Outflow(random_day(random), random.choice([500, 4280])) for _ in range(random.choice([0, 0, 1, 2]))]
    for payment in payments:
        if random.random() < 0.2:
            amount = random.choice([payment.amount, payment.amount // 2])
            outflows.append(Outflow(random_day(random, payment.day), amount, payment.id, random.random() < 0.5))
    last = max((outflow.day for outflow in outflows), default=date.min)
    return CustomerFacts(False, invoices, payments, outflows, random.choice([0, 0, 2000]), last)


def balance_of(settlement):
    return sum(invoice.unpaid + invoice.interest_unpaid for invoice in settlement.invoices) - settlement.credit


@pytest.mark.parametrize("seed", range(5))
def test_no_yen_appears_or_vanishes_and_no_balance_is_negative(seed):
    random = Random(seed)
    for _ in range(2000):
        facts = random_facts(random)
        settlement = settle(facts)
        billed = sum(invoice.total - sum(amount for _, amount in invoice.credit_notes) for invoice in facts.invoices)
        kept = sum(payment.amount for payment in facts.payments) - sum(outflow.amount for outflow in facts.outflows)
        derived = sum(each.interest_charged - each.fee - each.rounding - each.given_up for each in settlement.invoices)
        assert balance_of(settlement) == billed - kept + derived, facts
        assert settlement.credit >= 0, facts
        for invoice in settlement.invoices:
            assert min(invoice.unpaid, invoice.interest_unpaid, invoice.interest_charged, invoice.fee) >= 0, facts
            assert not (settlement.credit and (invoice.unpaid or invoice.interest_unpaid)), facts


@pytest.mark.parametrize("seed", range(5))
def test_the_order_in_which_facts_were_entered_changes_no_balance(seed):
    random = Random(seed)
    for _ in range(2000):
        facts = random_facts(random)
        shuffled = replace(
            facts,
            invoices=random.sample(facts.invoices, len(facts.invoices)),
            payments=random.sample(facts.payments, len(facts.payments)),
            outflows=random.sample(facts.outflows, len(facts.outflows)),
        )
        assert balance_of(settle(shuffled)) == balance_of(settle(facts)), facts

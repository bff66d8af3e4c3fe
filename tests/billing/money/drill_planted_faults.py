"""The state machine notices a fault that is planted in the product."""

import pytest

from billing.invoices import accounts
from billing.payments.services import allocation
from billing.payments.transfers.repeats import StoredTransfers
from tests.billing.money.machine import BrokenRule, run_machine
from tests.billing.money.scenario import replay

SEEDS = 10


def corrections_ignore_credit_notes(monkeypatch):
    monkeypatch.setattr(accounts, "credited_by_customer", lambda customer_ids: {})


def a_late_report_of_a_payment_restates_nothing(monkeypatch):
    receive_is_ordinary = allocation._is_ordinary

    def is_ordinary(ledger, payment, *arguments, **options):
        return payment.day < ledger.tenant.today() or receive_is_ordinary(ledger, payment, *arguments, **options)

    monkeypatch.setattr(allocation, "_is_ordinary", is_ordinary)


def a_repeated_statement_row_is_booked_again(monkeypatch):
    monkeypatch.setattr(StoredTransfers, "pair_rows", lambda self, rows: None)


@pytest.mark.parametrize(
    ("plant", "rule"),
    [
        (corrections_ignore_credit_notes, "Rule 1"),
        (a_late_report_of_a_payment_restates_nothing, "Rule 2"),
        (a_repeated_statement_row_is_booked_again, "Rule 3"),
    ],
)
def test_the_machine_fails_on_a_planted_fault(stripe, monkeypatch, plant, rule):
    with monkeypatch.context() as planted:
        plant(planted)
        with pytest.raises(BrokenRule, match=f"^{rule}") as failure:
            search(stripe)
    # The fault is to blame, because the same steps pass without it.
    replay(stripe, failure.value.steps)


def search(stripe):
    for number in range(SEEDS):
        run_machine(stripe, number)

"""Short histories that once broke a rule, played with all of the state machine's checks."""

import pytest

from tests.billing.money.scenario import replay

DEBIT_IS_REQUESTED = [("change_method", "C1", "direct_debit"), ("close", 0), ("request_debits", "2026-01")]
HISTORIES = {
    "a refund of a credit note on an invoice that is still being collected": [
        *DEBIT_IS_REQUESTED,
        ("credit_note", "N1", "C1", "2026-01", 10, 11_000),
        ("refund", "C1", 11_000, None),
    ],
    "a discount whose charge goes before the closing": [
        ("add_line", "C1", -1000),
        ("end", "K1", "2025-11-30"),
        ("close", 0),
    ],
    "a payment that fits an invoice which is issued later": [
        ("close", 0),
        ("transfer", "T1", "C1", 200, "2026-01-08", "code"),
        ("wait", 50),
        ("transfer", "T2", "C1", 11_000, "2026-02-27", "code"),
        ("statement", "2026-01-01", "2026-02-27"),
        ("close", 22),
    ],
    "the deposit of a debit that has been reversed": [
        *DEBIT_IS_REQUESTED,
        ("debit_result", "2026-01", []),
        ("reverse", "C1 debit 2026-01"),
        ("statement", "2026-01-01", "2026-01-27"),
    ],
    "money that came while a debit was out, which is then declined": [
        *DEBIT_IS_REQUESTED,
        ("wait", 10),
        ("transfer", "T1", "C1", 11_000, "2026-01-18", "code"),
        ("close", 0),
        ("transfer", "T2", "C1", 11_000, "2026-01-10", "reference"),
        ("statement", "2026-01-01", "2026-01-31"),
        ("reverse", "T1"),
        ("close", 0),
        ("debit_result", "2026-01", ["C1"]),
    ],
    "a refund of a correction, whose payment is then reversed": [
        ("close", 0),
        ("transfer", "T1", "C2", 1000, "2026-01-08", "name"),
        ("transfer", "T2", "C2", 2715, "2026-01-08", "reference"),
        ("statement", "2026-01-08", "2026-01-08"),
        ("credit_note", "N1", "C2", "2026-01", 0, 300),
        ("end", "K2", "2025-10-31"),
        ("close", 0),
        ("refund", "C2", 3715, None),
        ("reverse", "T1"),
        ("give_up", "C2", "2026-01", "written_off"),
        ("give_up", "C2", "2026-02", "written_off"),
    ],
    "a correction of the only part of an invoice that bears interest": [
        ("close", 0),
        ("end", "K4", "2025-11-30"),
        ("close", 0),
        ("wait", 90),
        ("transfer", "T1", "C3", 11_440, "2026-05-09", "reference"),
        ("statement", "2026-05-09", "2026-05-09"),
    ],
    "a manual entry whose transfer is read after a later one": [
        ("close", 0),
        ("close", 0),
        ("close", 0),
        ("mark_paid", "T1", "C3", "2026-02"),
        ("wait", 9),
        ("statement", "2026-03-01", "2026-03-17"),
        ("transfer", "T2", "C3", 15_840, "2026-03-17", "reference"),
        ("statement", "2026-03-17", "2026-03-17"),
    ],
    "a set-off on a month under 支払なし": [
        ("close", 0),
        ("credit_note", "N1", "C3", "2026-01", 10, 2601),
        ("change_owner", "K3", "2025-10-17", "C2"),
        ("change_method", "C3", "none"),
        ("close", 0),
    ],
    "a write-off of an invoice that a held invoice's credit had paid in part": [
        ("change_method", "C3", "direct_debit"),
        ("close", 22),
        ("request_debits", "2026-01"),
        ("credit_note", "N1", "C3", "2026-01", 10, 2640),
        ("close", 0),
        ("give_up", "C3", "2026-02", "written_off"),
    ],
    "a transfer less its fee, while an earlier invoice has only interest left": [
        ("change_method", "C2", "direct_debit"),
        ("close", 0),
        ("request_debits", "2026-01"),
        ("close", 43),
        ("request_debits", "2026-02"),
        ("close", 0),
        ("wait", 10),
        ("transfer", "T3", "C2", 3275, "2026-04-02", "reference"),
        ("transfer", "T4", "C2", 3275, "2026-04-02", "reference"),
        ("statement", "2026-04-02", "2026-04-02"),
        ("wait", 35),
        ("debit_result", "2026-01", ["C2"]),
        ("debit_result", "2026-02", []),
    ],
}
DISPUTE_AFTER_A_REFUND = [
    ("change_method", "C1", "card"),
    ("close", 0),
    ("wait", 13),
    ("credit_note", "N1", "C1", "2026-01", 10, 11_000),
    ("refund", "C1", 11_000, None),
    ("dispute", "D1", "C1 card 2026-01", 11_000),
    ("close", 0),
    ("wait", 13),
]


@pytest.mark.parametrize("name", HISTORIES)
def test_the_rules_hold_in_a_history_that_broke_them(stripe, name):
    replay(stripe, HISTORIES[name])


def test_a_disputed_amount_that_had_been_refunded_is_not_charged_to_the_card_again(stripe):
    scenario = replay(stripe, DISPUTE_AFTER_A_REFUND)
    assert (stripe.charged(), scenario.books.customers["C1"].balance) == ([11_000, 11_000], 11_000)

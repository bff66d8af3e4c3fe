"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__,
    {
        "debts_changed": "billing.payments.hooks.balances_changed",
        "Book": "billing.payments.ledger.session.LedgerSession",
        "keeping_book": "billing.payments.ledger.session.ledger_session",
    },
)

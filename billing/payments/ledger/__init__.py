"""The append-only, double-entry ledger, and the balances and totals that follow from it."""

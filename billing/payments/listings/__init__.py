"""The lists of collection requests, payments and ledger entries."""

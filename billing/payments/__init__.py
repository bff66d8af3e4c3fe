"""Collects what closed invoices owe, and records every movement of money in a double-entry ledger.

`collection` asks a provider for the money, `services.allocation` applies what arrives, and `ledger` books it.
"""

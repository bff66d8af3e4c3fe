"""Bulk imports of contracts, items, plan changes and works. They migrate services that already run, without orders."""

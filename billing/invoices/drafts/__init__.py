"""Builds and refreshes draft invoices, which are recomputed from contracts and usage until their month closes."""

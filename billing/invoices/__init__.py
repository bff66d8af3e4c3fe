"""Invoices: drafting a billing month, staff's edits, closing it, and the PDF and TSV that come out."""

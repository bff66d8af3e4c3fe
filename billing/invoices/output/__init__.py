"""Presents invoices to people and other systems: the PDF, the billing TSV, and each line's explanation."""

"""Incoming bank transfers, which must be matched to a customer before they can pay an invoice."""

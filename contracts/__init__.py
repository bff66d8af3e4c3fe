"""Contracts through time: their plans, items, phone numbers, works and suspensions, and the catalog that prices them.

A change to their dates, plans or items goes through `changes.change_set`, which validates it, audits it and tells
billing what to recompute.
"""

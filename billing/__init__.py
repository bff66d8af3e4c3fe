"""Turns contracts and usage into invoices, collects them, and checks the carriers' bills against them.

Its parts are layered, lowest first: `engine`, `usage`, `invoices`, `payments`, `wholesale`.
"""

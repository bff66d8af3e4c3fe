"""Corrects closed months: the difference from what was billed, and how much of it can still be given back."""

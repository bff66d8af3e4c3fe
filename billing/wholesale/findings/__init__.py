"""Finds the discrepancies between a month's wholesale charges and the contracts."""

"""Queueing, sending and erasing mail."""

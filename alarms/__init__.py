"""Outgoing notifications: alarms about events, the mail outbox, and signed webhooks."""

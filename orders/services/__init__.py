"""The operations common to every kind of order: storing, previewing, quoting, staff actions, reminders and erasure."""

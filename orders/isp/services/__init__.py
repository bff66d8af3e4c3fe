"""The operations on ISP accounts, mailboxes and the pool of fixed IP addresses."""

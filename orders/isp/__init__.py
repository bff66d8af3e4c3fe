"""The ISP accounts, mailboxes and fixed IP addresses that come with a fibre line."""

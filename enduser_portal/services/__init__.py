"""The operations behind My Page: logins, sign-up, contact details, settings and erasure."""

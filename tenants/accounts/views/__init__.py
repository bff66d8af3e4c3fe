"""The pages for signing in, for one's own credentials, and for managing accounts and groups."""

"""Staff accounts and permission groups: signing in, and managing who may do what."""

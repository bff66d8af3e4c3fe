"""PostgreSQL helpers for large queries: faster lookups, and reading ahead on a second connection."""

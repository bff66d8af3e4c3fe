"""Keeps each tenant's data from the others, with PostgreSQL's row-level security and tenant-aware models."""

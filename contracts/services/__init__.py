"""The operations on contracts that pages, the API and orders share."""

"""A tenant's customers: their details, their payment methods, and the erasure of their personal data."""

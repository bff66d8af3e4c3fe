"""The machinery behind every change to a contract: validation, audit entries, and marks for billing."""

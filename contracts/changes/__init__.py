"""The machinery behind a change to what a contract is priced by: validation, audit entries, and marks for billing."""

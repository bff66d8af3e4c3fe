"""A billing month's collection: the requests to providers, their results, and carrying over what was not paid."""

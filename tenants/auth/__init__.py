"""Signing in, as staff, operators and My Page all do it: passwords, sessions and rate limits."""

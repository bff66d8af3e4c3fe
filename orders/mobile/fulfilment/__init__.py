"""Moves a mobile order through its states as the wholesaler's results arrive, and applies it to its contract."""

"""Feeds: files exchanged with partners, and the editable mappings between their layouts and ours."""

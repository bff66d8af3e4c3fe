"""Template tags and filters for My Page."""

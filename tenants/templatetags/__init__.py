"""Template tags for the staff console."""

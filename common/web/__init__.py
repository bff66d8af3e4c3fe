"""HTTP helpers that every site shares: downloads, error pages and pagination."""

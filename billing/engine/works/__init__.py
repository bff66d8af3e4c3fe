"""Prices a job of works, spreads it over instalments, and caps what is left when a consumer leaves."""

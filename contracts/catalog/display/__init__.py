"""Turns a catalog's rules and prices into text for pages."""

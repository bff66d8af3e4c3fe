"""Parsing and formatting of Japanese input: text, numbers, dates, identifiers and bank holidays."""

"""Reads, validates and writes catalog files."""

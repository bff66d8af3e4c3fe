"""The framework for file imports.

An app declares an `Importer`, and this package reads, checks and applies its files.
"""

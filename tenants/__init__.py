"""Tenants and their isolation, with what every other app builds on: staff accounts, permissions and the audit log.

It also holds the bases of console pages, lists, file imports and background jobs.
"""

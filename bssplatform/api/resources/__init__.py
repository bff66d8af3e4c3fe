"""Importing a module registers its operations."""

from bssplatform.api.resources import catalog, contracts, customers, invoices, jobs, mobile, orders, payments

__all__ = ["catalog", "contracts", "customers", "invoices", "jobs", "mobile", "orders", "payments"]

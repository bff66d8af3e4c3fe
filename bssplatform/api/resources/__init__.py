"""The API's operations. Importing a module registers its operations, and its name is their OpenAPI tag."""

from bssplatform.api.resources import catalog, contracts, customers, invoices, jobs, mobile, orders, payments

__all__ = ["catalog", "contracts", "customers", "invoices", "jobs", "mobile", "orders", "payments"]

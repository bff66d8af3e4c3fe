"""The file imports: results from banks, stores and agencies, customers' bank accounts, and payment statuses."""

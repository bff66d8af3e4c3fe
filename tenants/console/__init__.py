"""The staff console's foundation: its URLs, the base classes of its pages, and the tenant's settings pages."""

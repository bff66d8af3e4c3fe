"""The operations that load a tenant's tariff and change its catalogs, prices and own products."""

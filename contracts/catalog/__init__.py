"""The catalogs (料金表) of plans, items, works and call rates, and the tariff that a tenant's catalogs make up.

A catalog is a YAML document. `schema` and `spec` define its format, and `shipped` holds those that come with the
product.
"""

"""Building blocks that know nothing of tenants or billing: dates, Japanese input, files, forms and lists."""

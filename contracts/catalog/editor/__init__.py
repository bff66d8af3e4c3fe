"""The console's editor of catalogs. Staff edit a shared draft entry by entry, and publish it from a date."""

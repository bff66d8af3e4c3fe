"""The console's pages for catalogs, prices, own products, packages and sales channels."""

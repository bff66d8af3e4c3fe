"""The console's pages for invoices, billing months and price simulations."""

"""The console's pages for mobile orders, SIMs and identity checks."""

"""The console pages for orders, quotes, lines and the fibre settings."""

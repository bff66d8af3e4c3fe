"""The console's general pages: settings, the sandbox clock, saved views and the postcode lookup."""

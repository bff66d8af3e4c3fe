"""Files attached to contracts, and shared files that belong to no contract."""

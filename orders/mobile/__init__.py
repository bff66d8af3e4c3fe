"""Mobile orders: placing them, exchanging files with the wholesaler, identity checks, and each SIM's record."""

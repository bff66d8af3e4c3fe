"""The carriers' bills: importing them, reconciling them with contracts, passing charges on, and margins."""

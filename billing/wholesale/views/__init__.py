"""The console's pages for reconciliation, the carrier item master and the margin dashboard."""

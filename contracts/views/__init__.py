"""The console's pages for viewing and changing contracts."""

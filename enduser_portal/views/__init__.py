"""My Page's pages. The console's pages about My Page are in `staff`."""

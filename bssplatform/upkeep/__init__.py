"""Deprecated. This package is now `bssplatform.maintenance`."""

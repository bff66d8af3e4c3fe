"""The bulk imports of calls, meters and meter readings."""

"""The `bss` commands, and their base classes."""

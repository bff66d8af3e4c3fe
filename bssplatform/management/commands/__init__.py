"""One module for each `bss` command. Its `help` says what it does."""

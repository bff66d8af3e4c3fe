"""The servers that run from the installed packages when none is configured, and the supervisor of `bss serve`."""

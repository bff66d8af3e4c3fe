"""The demo tenant that `bss demo` serves. Its data is made up, and is the same each time for a given date."""

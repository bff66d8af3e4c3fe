"""Keeps users' text from running as a spreadsheet formula, in a way that an import undoes."""

import re

_RISKY = re.compile("'*[=+\\-@\t\r＝＋－＠]")


def escape_formula(text: str) -> str:
    """Prefixes an apostrophe to text that a spreadsheet would run as a formula."""
    return f"'{text}" if _RISKY.match(text) else text


def unescape_formula(text: str) -> str:
    """Removes the apostrophe that `escape_formula` added."""
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text

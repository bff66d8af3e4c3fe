"""Keeps users' text from running as a spreadsheet formula, in a way that an import undoes."""

import re

_RISKY = re.compile("'*[=+\\-@\t\r＝＋－＠]")


def escape_formula(text: str) -> str:
    return f"'{text}" if _RISKY.match(text) else text


def unescape_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text

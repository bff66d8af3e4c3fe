"""Parses and generates the mail addresses and passwords that the wholesaler's servers accept."""

import re
import secrets
import string
import unicodedata
from contextlib import suppress

from common.errors import Refused
from common.japanese.text import fold

_MIN_PASSWORD_LENGTH = 6
_MAX_PASSWORD_LENGTH = 16
_GENERATED_NAME_LENGTH = 10
_GENERATED_PASSWORD_LENGTH = 12
# Generated values are read from paper, so these leave out the characters that look alike.
_LOWER = "abcdefghjkmnpqrstuvwxyz"
_UPPER = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_DIGITS = "23456789"
_SYMBOLS = "#%&?"
_DOMAIN = re.compile(r"(?=.{4,100}$)([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z]([a-z0-9-]*[a-z0-9])")


def parse_domain(text: str) -> str:
    """Parses a domain name, and returns it in lower case without a leading @."""
    domain = fold(text).lower().removeprefix("@")
    if not _DOMAIN.fullmatch(domain):
        raise Refused("ドメイン名として読めません。example.jp のように入力してください。")
    return domain


def parse_mailbox(text: str) -> str:
    """Parses a mailbox's name, alone or with its domain, and returns it in lower case."""
    name, at, domain = fold(text).lower().partition("@")
    if not re.fullmatch(r"[a-z0-9][a-z0-9_.-]{1,63}", name):
        raise Refused("@ より前は、英数字で始まる2〜64文字の半角英数字と - _ . にしてください。")
    if ".." in name:
        raise Refused("ドット(.)は続けて使えません。")
    if name == "catchall" or name.endswith("-catchall"):
        raise Refused("catchall と、-catchall で終わる名前は使えません。")
    return f"{name}@{parse_domain(domain)}" if at else name


def parse_password(text: str) -> str:
    """Checks a password against the policy, and returns it in half-width characters.

    The messages never repeat the password.
    """
    password = unicodedata.normalize("NFKC", text)
    if not re.fullmatch(r"[\x21-\x7e]*", password):
        raise Refused("使えるのは、空白を除く半角の英数字と記号です。")
    if not _MIN_PASSWORD_LENGTH <= len(password) <= _MAX_PASSWORD_LENGTH:
        raise Refused("6〜16文字にしてください。")
    kinds = {"英大文字": string.ascii_uppercase, "数字": string.digits, "記号": string.punctuation}
    missing = [name for name, characters in kinds.items() if set(password).isdisjoint(characters)]
    if missing:
        raise Refused(f"英大文字・数字・記号をそれぞれ1文字以上使ってください({'・'.join(missing)}がありません)。")
    return password


def require_password_unlike_name(password: str, name: str, field: str) -> None:
    """Refuses a password that is the mailbox's name, in any case."""
    if password.lower() == name:
        raise Refused("メールアドレスの @ より前と同じものは使えません。", field=field)


def generate_name() -> str:
    """Returns a random account name that starts with a letter."""
    return secrets.choice(_LOWER) + _random_text(_LOWER + _DIGITS, _GENERATED_NAME_LENGTH - 1)


def generate_password() -> str:
    """Returns a random password that meets the policy.

    It starts with a letter, as a spreadsheet could take a symbol for the start of a formula.
    """
    while True:
        first = secrets.choice(_LOWER + _UPPER)
        rest = _random_text(_LOWER + _UPPER + _DIGITS + _SYMBOLS, _GENERATED_PASSWORD_LENGTH - 1)
        with suppress(Refused):  # Try again if it lacks a capital, a digit or a symbol.
            return parse_password(first + rest)


def _random_text(alphabet: str, length: int) -> str:
    return "".join(secrets.choice(alphabet) for _ in range(length))

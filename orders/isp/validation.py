"""What the wholesaler's servers accept as a mail address and a password."""

import re
import secrets
import string
import unicodedata
from contextlib import suppress

from common.errors import Refused
from common.japanese.text import fold

_LOWER = "abcdefghjkmnpqrstuvwxyz"
_UPPER = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_DIGITS = "23456789"
_SYMBOLS = "#%&?"
_DOMAIN = re.compile(r"(?=.{4,100}$)([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z]([a-z0-9-]*[a-z0-9])")


def parse_domain(text: str) -> str:
    domain = fold(text).lower().removeprefix("@")
    if not _DOMAIN.fullmatch(domain):
        raise Refused("ドメイン名として読めません。example.jp のように入力してください。")
    return domain


def parse_mailbox(text: str) -> str:
    """A name, alone or with its domain. Case makes no difference."""
    name, at, domain = fold(text).lower().partition("@")
    if not re.fullmatch(r"[a-z0-9][a-z0-9_.-]{1,63}", name):
        raise Refused("@ より前は、英数字で始まる2〜64文字の半角英数字と - _ . にしてください。")
    if ".." in name:
        raise Refused("ドット(.)は続けて使えません。")
    if name == "catchall" or name.endswith("-catchall"):
        raise Refused("catchall と、-catchall で終わる名前は使えません。")
    return f"{name}@{parse_domain(domain)}" if at else name


def parse_password(text: str) -> str:
    """Its messages never repeat the password."""
    password = unicodedata.normalize("NFKC", text)
    if not re.fullmatch(r"[\x21-\x7e]*", password):
        raise Refused("使えるのは、空白を除く半角の英数字と記号です。")
    if not 6 <= len(password) <= 16:
        raise Refused("6〜16文字にしてください。")
    kinds = {"英大文字": string.ascii_uppercase, "数字": string.digits, "記号": string.punctuation}
    missing = [name for name, characters in kinds.items() if set(password).isdisjoint(characters)]
    if missing:
        raise Refused(f"英大文字・数字・記号をそれぞれ1文字以上使ってください({'・'.join(missing)}がありません)。")
    return password


def require_unlike(password: str, name: str, field: str) -> None:
    if password.lower() == name:
        raise Refused("メールアドレスの @ より前と同じものは使えません。", field=field)


def generate_name() -> str:
    return secrets.choice(_LOWER) + "".join(secrets.choice(_LOWER + _DIGITS) for _ in range(9))


def generate_password() -> str:
    """With no character that print makes look like another, and no symbol first, where it could start a formula."""
    while True:
        rest = "".join(secrets.choice(_LOWER + _UPPER + _DIGITS + _SYMBOLS) for _ in range(11))
        with suppress(Refused):
            return parse_password(secrets.choice(_LOWER + _UPPER) + rest)

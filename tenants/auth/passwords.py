"""Generates, validates and checks passwords."""

import secrets

from django.contrib.auth.hashers import check_password, make_password
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError

from common.errors import Refused

# It leaves out the characters that are easily taken for one another, such as 1, l and I.
_ALPHABET = "abcdefghjkmnpqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ23456789"


def generate_password(length: int = 16) -> str:
    """Returns a random password that a person can copy without mistakes."""
    return "".join(secrets.choice(_ALPHABET) for _ in range(length))


def hash_chosen_password(password: str, *, field: str, current: str | None = None) -> str:
    """Returns the hash of a password that a person chose. A weak or unchanged one is refused, on the form's `field`."""
    if password == current:
        raise Refused("現在と異なるパスワードにしてください。", field=field)
    try:
        validate_password(password)
    except ValidationError as error:
        raise Refused(" ".join(error.messages), field=field) from None
    return make_password(password)


def password_matches(password: str, password_hash: str) -> bool:
    """Tells whether a password is the one that was hashed. An empty hash matches nothing."""
    if not password_hash:
        # Hash it anyway. A quicker answer would tell a stranger that no such account exists.
        make_password(password)
        return False
    return check_password(password, password_hash)

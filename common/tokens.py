"""Random secrets for links and cookies. Only their hashes are stored."""

import hashlib
import secrets

_TOKEN_BYTES = 24


def hash_token(token: str) -> str:
    """Returns the hash under which a token is stored and looked up."""
    return hashlib.sha256(token.encode()).hexdigest()


def new_token() -> tuple[str, str]:
    """Returns a new token and its hash."""
    token = secrets.token_hex(_TOKEN_BYTES)
    return token, hash_token(token)

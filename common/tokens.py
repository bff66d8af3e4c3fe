"""Secrets for links and cookies. Only the hash is stored."""

import hashlib
import secrets


def hash_token(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def new_token() -> tuple[str, str]:
    """With its hash."""
    token = secrets.token_hex(24)
    return token, hash_token(token)

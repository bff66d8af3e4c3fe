"""The check that stops a production installation (BSS_PRODUCTION) from starting with unsafe settings."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.core.exceptions import ImproperlyConfigured

_MIN_KEY_LENGTH = 50
_MIN_DISTINCT_CHARACTERS = 8


def require_safe(settings: Mapping[str, Any], environment: Mapping[str, str]) -> None:
    """Raises `ImproperlyConfigured`, naming every setting that is not safe for production."""
    problems = [f"  {problem}." for problem in _find_problems(settings, environment)]
    if problems:
        raise ImproperlyConfigured("These settings are not safe for production:\n" + "\n".join(problems))


def _find_problems(settings: Mapping[str, Any], environment: Mapping[str, str]) -> Iterator[str]:
    if settings["DEBUG"]:
        yield "BSS_DEBUG must be off"
    if not settings["BEHIND_PROXY"]:
        yield "BSS_BEHIND_HTTPS_PROXY must be on"
    if not settings["BASE_URL"].startswith("https://"):
        yield "BSS_BASE_URL must start with https://"
    if not environment.get("BSS_ALLOWED_HOSTS") or "*" in settings["ALLOWED_HOSTS"]:
        yield "BSS_ALLOWED_HOSTS must name the hosts, without *"
    if settings["STRIPE_API_URL"]:
        yield "BSS_STRIPE_API_URL must not be set"
    for name in ("DATABASE_URL", "REDIS_URL"):
        if not environment.get(name):
            yield f"{name} must be set"
    for name in ("SECRET_KEY", "BSS_DATA_KEY"):
        key = environment.get(name, "")
        if len(key) < _MIN_KEY_LENGTH or len(set(key)) < _MIN_DISTINCT_CHARACTERS:
            yield f"{name} must be at least {_MIN_KEY_LENGTH} random characters"

"""What BSS_PRODUCTION refuses to start with."""

from collections.abc import Mapping
from typing import Any

from django.core.exceptions import ImproperlyConfigured

_SHORTEST_KEY = 50


def require_safe(settings: Mapping[str, Any], environment: Mapping[str, str]) -> None:
    hosts = settings["ALLOWED_HOSTS"]
    faults = {
        "BSS_DEBUG must be off": settings["DEBUG"],
        "BSS_BEHIND_HTTPS_PROXY must be on": not settings["BEHIND_PROXY"],
        "BSS_BASE_URL must start with https://": not settings["BASE_URL"].startswith("https://"),
        "BSS_ALLOWED_HOSTS must name the hosts, without *": not environment.get("BSS_ALLOWED_HOSTS") or "*" in hosts,
        "BSS_STRIPE_API_URL must not be set": settings["STRIPE_API_URL"],
        **{f"{name} must be set": not environment.get(name) for name in ("DATABASE_URL", "REDIS_URL")},
        **{
            f"{name} must be at least {_SHORTEST_KEY} random characters": len(key := environment.get(name, ""))
            < _SHORTEST_KEY
            or len(set(key)) < 8
            for name in ("SECRET_KEY", "BSS_DATA_KEY")
        },
    }
    found = [fault for fault, applies in faults.items() if applies]
    if found:
        raise ImproperlyConfigured(
            "These settings are not safe for production:\n" + "\n".join(f"  {fault}." for fault in found)
        )

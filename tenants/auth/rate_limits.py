"""Rate limits for requests that need no sign-in, and for guesses at passwords and codes."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from django.conf import settings
from django.db import connection, transaction
from django.http import HttpRequest
from django.utils import timezone

from common.errors import Refused
from common.tokens import hash_token
from tenants.isolation.context import directory_scope, scope_setting
from tenants.models import Attempt

_ADVISORY_LOCK_CLASS = 3
_FAILURES_PER_NAME = 10
_FAILURES_PER_ADDRESS = 100
_FAILURE_WINDOW = timedelta(minutes=15)


def client_address(request: HttpRequest) -> str:
    """Returns the IP address that a request came from."""
    if settings.BEHIND_PROXY:
        # Our own proxy added the last address. The client could have made up those before it.
        forwarded = request.headers.get("X-Forwarded-For", "").rpartition(",")[2].strip()
        if forwarded:
            return forwarded
    return str(request.META.get("REMOTE_ADDR", ""))


def allow_attempt(limits: dict[str, int]) -> bool:
    """Counts one attempt under each name, unless any of them has reached its limit for the hour."""
    return bool(_count_attempt(limits, timedelta(hours=1)))


@contextmanager
def throttle_login(name: str, request: HttpRequest) -> Iterator[None]:
    """Wraps the check of a password or a code, and refuses it after too many failures by one name or address.

    The attempt is counted before the check, so that parallel guesses gain nothing. It is uncounted if nothing raises.
    """
    limits = {f"guess of {name}": _FAILURES_PER_NAME, f"guess from {client_address(request)}": _FAILURES_PER_ADDRESS}
    attempts = _count_attempt(limits, _FAILURE_WINDOW)
    if not attempts:
        raise Refused("失敗が続いたため、受付を止めています。15分ほど待ってから、もう一度お試しください。")
    yield
    with directory_scope():
        Attempt.objects.filter(id__any=[attempt.pk for attempt in attempts]).delete()


def reset_login_throttle(name: str) -> None:
    """Forgets the failures under a name."""
    key = _key(f"guess of {name}")  # It names the current tenant, so it is made before leaving that scope.
    with directory_scope():
        Attempt.objects.filter(key=key).delete()


def _key(name: str) -> str:
    return hash_token(f"{scope_setting()} {name}")


def _count_attempt(limits: dict[str, int], window: timedelta) -> list[Attempt]:
    """Stores and returns one attempt under each name. Returns none if any name has reached its limit."""
    now = timezone.now()
    scope = scope_setting()
    limits_by_key = {_key(name): limit for name, limit in limits.items()}
    with directory_scope(), transaction.atomic(), connection.cursor() as cursor:
        # Without the lock, parallel requests could all count first and all get in.
        cursor.execute("SELECT pg_advisory_xact_lock(%s, hashtext(%s))", [_ADVISORY_LOCK_CLASS, scope])
        expired = Attempt.objects.filter(expires_at__lt=now).select_for_update(skip_locked=True)
        Attempt.objects.filter(id__any=list(expired.values_list("pk", flat=True))).delete()
        for key, limit in limits_by_key.items():
            if Attempt.objects.filter(key=key, expires_at__gte=now).count() >= limit:
                return []
        return Attempt.objects.bulk_create(Attempt(key=key, expires_at=now + window) for key in limits_by_key)

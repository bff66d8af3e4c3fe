"""Rate limits for what anyone can ask for."""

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

_LIMIT_LOCKS = 3
_GUESSES_PER_NAME = 10
_GUESSES_PER_VISITOR = 100
_GUESSES_COUNT_FOR = timedelta(minutes=15)


def client_address(request: HttpRequest) -> str:
    """Only the last forwarded address is our own proxy's word."""
    forwarded = request.headers.get("X-Forwarded-For", "") if settings.BEHIND_PROXY else ""
    return forwarded.rpartition(",")[2].strip() or str(request.META.get("REMOTE_ADDR", ""))


def _key(name: str) -> str:
    return hash_token(f"{scope_setting()} {name}")


def _count(limits: dict[str, int], window: timedelta) -> list[Attempt]:
    now = timezone.now()
    scope = scope_setting()
    keys = {_key(name): most for name, most in limits.items()}
    with directory_scope(), transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(%s, hashtext(%s))", [_LIMIT_LOCKS, scope])
        stale = Attempt.objects.filter(expires_at__lt=now).select_for_update(skip_locked=True)
        Attempt.objects.filter(id__any=list(stale.values_list("pk", flat=True))).delete()
        if any(Attempt.objects.filter(key=key, expires_at__gte=now).count() >= most for key, most in keys.items()):
            return []
        return Attempt.objects.bulk_create(Attempt(key=key, expires_at=now + window) for key in keys)


def allow_attempt(limits: dict[str, int]) -> bool:
    """Counts one attempt under each key, unless any has reached its limit for the hour."""
    return bool(_count(limits, timedelta(hours=1)))


@contextmanager
def throttle_login(name: str, request: HttpRequest) -> Iterator[None]:
    """Around the check of a password or code. It counts first, so parallel guesses gain nothing; success is free."""
    limits = {f"guess of {name}": _GUESSES_PER_NAME, f"guess from {client_address(request)}": _GUESSES_PER_VISITOR}
    counted = _count(limits, _GUESSES_COUNT_FOR)
    if not counted:
        raise Refused("失敗が続いたため、受付を止めています。15分ほど待ってから、もう一度お試しください。")
    yield
    with directory_scope():
        Attempt.objects.filter(id__any=[attempt.pk for attempt in counted]).delete()


def reset_login_throttle(name: str) -> None:
    key = _key(f"guess of {name}")
    with directory_scope():
        Attempt.objects.filter(key=key).delete()

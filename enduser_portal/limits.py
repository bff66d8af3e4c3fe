"""Rate limits for what anyone can ask for."""

from datetime import timedelta

from django.conf import settings
from django.db import connection, transaction
from django.http import HttpRequest
from django.utils import timezone

from common.tokens import hash_of
from enduser_portal.models import Attempt
from tenants.isolation.context import current_tenant_id

_WINDOW = timedelta(hours=1)
_LIMIT_LOCKS = 3


def visitor(request: HttpRequest) -> str:
    """Only the last forwarded address is our own proxy's word."""
    forwarded = request.headers.get("X-Forwarded-For", "") if settings.BEHIND_PROXY else ""
    return forwarded.rpartition(",")[2].strip() or str(request.META.get("REMOTE_ADDR", ""))


def is_within(limits: dict[str, int]) -> bool:
    """Counts one attempt under each key, unless any has reached its limit for the hour."""
    now, keys = timezone.now(), {hash_of(key): most for key, most in limits.items()}
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(%s, %s)", [_LIMIT_LOCKS, current_tenant_id()])
        Attempt.objects.filter(at__lt=now - _WINDOW).delete()
        if any(Attempt.objects.filter(key=key).count() >= most for key, most in keys.items()):
            return False
        Attempt.objects.bulk_create(Attempt(key=key, at=now) for key in keys)
        return True

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction

from common.deprecation import keep_old_names
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_TENANT_LOCKS = 1
_TURN_LOCKS = 2


@contextmanager
def tenant_transaction(actor: Actor, *any_of: Permission) -> Iterator[Tenant]:
    """One change to a tenant's data: permitted, all or nothing, and never beside another or a closing.

    Whatever was read before entering may be stale, so read again inside.
    """
    actor.require_any(any_of)
    with transaction.atomic():
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s, %s)", [_TENANT_LOCKS, actor.tenant.pk])
        actor.tenant.refresh_from_db()
        yield actor.tenant


@contextmanager
def try_advisory_lock(tenant: Tenant, activity: str) -> Iterator[bool]:
    """Whether nobody else is at this for the tenant. It never waits, and ends with the connection if that dies."""
    key = (_TURN_LOCKS, f"{tenant.pk} {activity}")
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(%s, hashtext(%s))", key)
        (is_mine,) = cursor.fetchone()
    try:
        yield is_mine
    finally:
        if is_mine:
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(%s, hashtext(%s))", key)


keep_old_names(
    __name__, {"changing": "tenants.locking.tenant_transaction", "turn": "tenants.locking.try_advisory_lock"}
)

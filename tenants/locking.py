"""The per-tenant locks: one that serialises changes, and one that keeps two workers from the same task."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction

from common.deprecation import keep_old_names
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_TRANSACTION_LOCK_SPACE = 1
_ACTIVITY_LOCK_SPACE = 2


@contextmanager
def tenant_transaction(actor: Actor, *any_of: Permission) -> Iterator[Tenant]:
    """Opens the transaction for one change to a tenant's data, and yields the freshly read tenant.

    The actor must hold one of the permissions. It waits for the tenant's lock, so it never runs beside another change
    or a closing. Whatever was read before entering may be stale, so read again inside.
    """
    actor.require_any(any_of)
    with transaction.atomic():
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s, %s)", [_TRANSACTION_LOCK_SPACE, actor.tenant.pk])
        actor.tenant.refresh_from_db()
        yield actor.tenant


@contextmanager
def try_advisory_lock(tenant: Tenant, activity: str) -> Iterator[bool]:
    """Tries to lock an activity for the tenant, without waiting, and yields whether it got the lock.

    The lock is released after the block, or when the connection dies.
    """
    key = (_ACTIVITY_LOCK_SPACE, f"{tenant.pk} {activity}")
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(%s, hashtext(%s))", key)
        (is_acquired,) = cursor.fetchone()
    try:
        yield is_acquired
    finally:
        if is_acquired:
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(%s, hashtext(%s))", key)


keep_old_names(
    __name__, {"changing": "tenants.locking.tenant_transaction", "turn": "tenants.locking.try_advisory_lock"}
)

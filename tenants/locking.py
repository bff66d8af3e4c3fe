"""The transactions in which a tenant's data changes, and the locks that each takes.

- `write_transaction` is for ordinary operations. It locks the records that it names, and runs beside all else.
- `bulk_transaction` and `bulk_lock` are for imports, refreshes and closings. A tenant runs one of those at a time.
- `tenant_transaction` is for changes that everything depends on, such as a catalog's. It runs alone.
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from django.db import Error, connection, transaction

from common.db.locks import LockKey, RowLock, acquire, current_limit, release, try_acquire_together, wait_limit
from common.deprecation import keep_old_names
from tenants.isolation.context import current_tenant_id
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

# The first of an advisory lock's two numbers. 3 and 4 are the sign-in limits' and the API's.
_WRITES_SPACE = 1
_ACTIVITY_SPACE = 2
_BULK_SPACE = 5
_AREA_SPACES = 100
_RECORD_SPACES = 200
_LOCK_NUMBERS = 1 << 31
# PostgreSQL's table of advisory locks is small, so a transaction that needs more locks their whole area instead.
_MOST_RECORD_LOCKS = 40


class LockArea(IntEnum):
    """A part of a tenant's data that can be locked whole, or record by record. Locks are taken in this order."""

    SETTINGS = 1
    """Staff accounts, tokens, alarms, webhooks and mappings: whatever no amount depends on."""
    WHOLESALE = 2
    DRAFTS = 3
    MONEY = 4
    """Balances, payments, requests and cards, by customer."""
    WAITING_TRANSFERS = 5
    BANK_ACCOUNTS = 6
    """By customer."""
    CUSTOMERS = 7
    CONTRACTS = 8
    """A contract with its orders, accounts and attachments."""
    CUSTOMER_IDS = 9
    CONTRACT_IDS = 10
    """The IDs of contracts, orders, works and ISP accounts, and the fixed addresses."""
    PHONE_NUMBERS = 11
    DOCUMENT_NUMBERS = 12
    CLOSING = 13
    """A closing holds it from the moment when its drafts are final."""

    def of(self, *ids: int | None, is_shared: bool = False) -> "Records":
        """Names some of the area's records, skipping None. With no ID, it only keeps out whoever wants them all."""
        return Records(self, {record_id for record_id in ids if record_id is not None}, is_shared)


class Records(NamedTuple):
    """Some records of an area."""

    area: LockArea
    ids: Collection[int]
    is_shared: bool = False


Lock = LockArea | Records
EVERY_AREA = tuple(LockArea)
# These areas' records are locked by their own rows, so that an import can lock just those that its file names.
_TABLES = {LockArea.CUSTOMERS: "customers_customer", LockArea.CONTRACTS: "contracts_contract"}


@dataclass
class _Held:
    """What the transactions around the running code have locked."""

    areas: frozenset[LockArea] = frozenset()
    is_bulk: bool = False
    records: dict[LockArea, set[int]] = field(default_factory=dict)


_held: ContextVar[_Held | None] = ContextVar("held_locks", default=None)


@contextmanager
def _holding(areas: Iterable[LockArea], *, is_bulk: bool = False) -> Iterator[None]:
    outer = _held.get() or _Held()
    token = _held.set(_Held(outer.areas.union(areas), outer.is_bulk or is_bulk, outer.records))
    try:
        yield
    finally:
        _held.reset(token)


def area_key(area: LockArea, *, is_shared: bool = False) -> LockKey:
    """Returns the advisory lock of one of the current tenant's areas."""
    return LockKey(_AREA_SPACES + area, current_tenant_id(), is_shared)


def lock(*locks: Lock) -> None:
    """Takes more locks, until the current transaction ends. Read the records only afterwards."""
    held = _held.get() or _Held()
    for wanted in sorted(locks, key=lambda each: each if isinstance(each, LockArea) else each.area):
        keys = _keys(wanted, held)
        advisory = [key for key in keys if isinstance(key, LockKey)]
        taken_count = try_acquire_together(advisory) if len(advisory) > 1 else 0
        for key in keys[taken_count:]:
            acquire(key, outlasts_deadlock=held.is_bulk)


def _keys(wanted: Lock, held: _Held) -> list[LockKey | RowLock]:
    area = wanted if isinstance(wanted, LockArea) else wanted.area
    if area in held.areas:
        return []
    if isinstance(wanted, LockArea):
        return [area_key(area)]
    if not wanted.ids:
        return [area_key(area, is_shared=True)]
    if area in _TABLES:
        return [area_key(area, is_shared=True), RowLock(_TABLES[area], wanted.ids)]
    all_ids = held.records.setdefault(area, set())
    all_ids.update(wanted.ids)
    if len(all_ids) > _MOST_RECORD_LOCKS:
        return [area_key(area)]
    records = [
        LockKey(_RECORD_SPACES + area, record_id % _LOCK_NUMBERS, wanted.is_shared) for record_id in sorted(wanted.ids)
    ]
    return [area_key(area, is_shared=True), *records]


@contextmanager
def locked(*locks: Lock) -> Iterator[None]:
    """Does as `lock`, and spares the block from asking for the records of an area that is locked whole."""
    with _holding([]):
        lock(*locks)
        with _holding(each for each in locks if isinstance(each, LockArea)):
            yield


@contextmanager
def write_transaction(actor: Actor, *any_of: Permission, locks: Iterable[Lock]) -> Iterator[Tenant]:
    """Opens the transaction for an ordinary change, and yields the freshly read tenant.

    The actor must hold one of the permissions. It waits only for those who hold one of the same locks. Whatever was
    read before entering may be stale, so read again inside.
    """
    actor.require_any(any_of)
    with transaction.atomic():
        acquire(LockKey(_WRITES_SPACE, actor.tenant.pk, is_shared=True))
        with locked(*locks):
            actor.tenant.refresh_from_db()
            yield actor.tenant


@contextmanager
def bulk_transaction(actor: Actor, *any_of: Permission, locks: Iterable[Lock] = ()) -> Iterator[Tenant]:
    """Opens the transaction for a long change, and yields the freshly read tenant.

    It waits for the tenant's other long work. Ordinary changes go on beside it, unless they need one of its locks.
    """
    actor.require_any(any_of)
    with transaction.atomic():
        acquire(LockKey(_BULK_SPACE, actor.tenant.pk))
        with _doing_bulk_work(), locked(*locks):
            actor.tenant.refresh_from_db()
            yield actor.tenant


@contextmanager
def bulk_lock(actor: Actor, *any_of: Permission) -> Iterator[Tenant]:
    """Does as `bulk_transaction`, for long work that commits several transactions of its own."""
    actor.require_any(any_of)
    key = LockKey(_BULK_SPACE, actor.tenant.pk)
    with _for_block(key), _doing_bulk_work():
        actor.tenant.refresh_from_db()
        yield actor.tenant


@contextmanager
def _doing_bulk_work() -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(_holding([], is_bulk=True))
        limit = current_limit()
        if limit and limit.is_worker:  # The job has started, and all that it can wait for now is brief.
            stack.enter_context(wait_limit(None))
        yield


@contextmanager
def _for_block(key: LockKey) -> Iterator[None]:
    """Holds a lock until the block ends, whatever is committed meanwhile."""
    is_nested = connection.in_atomic_block
    acquire(key, for_session=True, outlasts_deadlock=True)
    try:
        # A failed transaction could not release the lock, so a failure must end in a savepoint.
        with transaction.atomic() if is_nested else nullcontext():
            yield
    finally:
        with suppress(Error):  # The connection has died, and its locks with it.
            release(key)


@contextmanager
def locked_for_block(area: LockArea) -> Iterator[None]:
    """Locks an area until the block ends, across any number of transactions."""
    with _for_block(area_key(area)):
        yield


@contextmanager
def writes_paused() -> Iterator[None]:
    """Waits for the tenant's ordinary changes to commit, and keeps new ones waiting. For bulk work, and briefly."""
    with _for_block(LockKey(_WRITES_SPACE, current_tenant_id())):
        yield


@contextmanager
def tenant_transaction(actor: Actor, *any_of: Permission) -> Iterator[Tenant]:
    """Opens the transaction for a change that runs alone, and yields the freshly read tenant.

    The actor must hold one of the permissions. It waits for all of the tenant's other changes, long ones too, and they
    wait for it. Whatever was read before entering may be stale, so read again inside.
    """
    with bulk_transaction(actor, *any_of) as tenant:
        acquire(LockKey(_WRITES_SPACE, tenant.pk), outlasts_deadlock=True)
        with _holding(EVERY_AREA):
            tenant.refresh_from_db()
            yield tenant


@contextmanager
def try_advisory_lock(tenant: Tenant, activity: str) -> Iterator[bool]:
    """Tries to lock an activity for the tenant, without waiting, and yields whether it got the lock.

    The lock is released after the block, or when the connection dies.
    """
    key = (_ACTIVITY_SPACE, f"{tenant.pk} {activity}")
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

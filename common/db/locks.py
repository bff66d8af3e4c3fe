"""Takes advisory locks and locks on rows, and limits how long a web request or a worker waits for any lock."""

import threading
import time
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

from django.db import connection

from common.db.lookups import IdArray
from common.errors import Busy

# With no limit, a wait is broken into ever longer tries. Between them, those who queued behind it get their turn.
_FIRST_TRY_SECONDS = 0.2
_LONGEST_TRY_SECONDS = 2.0
_TRY_GROWTH = 1.3
_SECONDS_BETWEEN_TRIES = 0.05
# Only a few of a tenant's requests in each process may wait long, so that the other threads stay free.
_SHORT_WAIT_SECONDS = 1.0
_CROWDED_WAIT_SECONDS = 0.1
_LONG_WAITS_PER_TENANT = 4


class LockKey(NamedTuple):
    """An advisory lock, and whether others may hold it too."""

    space: int
    number: int
    is_shared: bool = False


class RowLock(NamedTuple):
    """Some rows of a table. Unlike advisory locks, any number of them can be held."""

    table: str
    ids: Collection[int]


@dataclass
class WaitLimit:
    """How long the running request or task may wait in one statement, and how much is left for `acquire`."""

    seconds: float
    seconds_left: float
    tenant: str
    is_worker: bool


_limit: ContextVar[WaitLimit | None] = ContextVar("lock_wait_limit", default=None)
_long_waits = Counter[str]()
_long_waits_guard = threading.Lock()


@contextmanager
def wait_limit(seconds: float | None, *, tenant: str = "", is_worker: bool = False) -> Iterator[None]:
    """Makes the block raise `Busy` once it has waited so long for locks. With None, it waits without limit."""
    token = _limit.set(None if seconds is None else WaitLimit(seconds, seconds, tenant, is_worker))
    try:
        yield
    finally:
        _limit.reset(token)


def current_limit() -> WaitLimit | None:
    """Returns the limit that applies to the running code, if there is one."""
    return _limit.get()


def acquire(key: LockKey | RowLock, *, for_session: bool = False, outlasts_deadlock: bool = False) -> None:
    """Takes a lock until the transaction ends, or with `for_session` until `release`. Raises `Busy` if it cannot.

    With `outlasts_deadlock`, it leaves it to the other side of a deadlock to give up.
    """
    limit = _limit.get()
    if limit:
        _acquire_within(limit, key, for_session)
        return
    seconds = _FIRST_TRY_SECONDS
    while (outcome := _try(key, for_session, seconds)) != "taken":
        if outcome == "deadlock" and not outlasts_deadlock:
            raise Busy
        time.sleep(_SECONDS_BETWEEN_TRIES)
        seconds = min(seconds * _TRY_GROWTH, _LONGEST_TRY_SECONDS)


def try_acquire(key: LockKey, *, for_session: bool = False) -> bool:
    """Takes a lock if nobody is in the way, and returns whether it did."""
    return _try(key, for_session, 0) == "taken"


def try_acquire_together(keys: Sequence[LockKey]) -> int:
    """Takes locks in order until the transaction ends, with one query. Returns how many it got before one was held."""
    attempts = ""
    for index, key in enumerate(keys):
        function = "pg_try_advisory_xact_lock_shared" if key.is_shared else "pg_try_advisory_xact_lock"
        attempts += f" WHEN NOT {function}({key.space:d}, {key.number:d}) THEN {index}"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT CASE{attempts} ELSE {len(keys)} END")
        return int(cursor.fetchone()[0])


def release(key: LockKey) -> None:
    """Releases an exclusive lock that was taken for the session."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_unlock(%s, %s)", [key.space, key.number])


def _try(key: LockKey | RowLock, for_session: bool, seconds: float) -> str:
    milliseconds = max(int(seconds * 1000), 1)
    with connection.cursor() as cursor:
        if isinstance(key, RowLock):
            cursor.execute("SELECT lock_rows(%s, %s, %s)", [key.table, IdArray.of(key.ids).text, milliseconds])
        else:
            cursor.execute("SELECT take_lock(%s, %s, %s, %s, %s)", [*key, for_session, milliseconds])
        return str(cursor.fetchone()[0])


def _acquire_within(limit: WaitLimit, key: LockKey | RowLock, for_session: bool) -> None:
    tenant = limit.tenant
    is_crowded = _long_waits[tenant] >= _LONG_WAITS_PER_TENANT
    first_wait = _CROWDED_WAIT_SECONDS if is_crowded else _SHORT_WAIT_SECONDS
    ends_at = time.monotonic() + limit.seconds_left
    outcome = _try(key, for_session, min(first_wait, limit.seconds_left))
    if outcome == "timeout":
        with _long_wait(tenant):
            outcome = _try(key, for_session, ends_at - time.monotonic())
    limit.seconds_left = max(ends_at - time.monotonic(), _CROWDED_WAIT_SECONDS)
    if outcome != "taken":
        raise Busy


@contextmanager
def _long_wait(tenant: str) -> Iterator[None]:
    """Counts the block among the tenant's long waits, or raises `Busy` if there are too many."""
    with _long_waits_guard:
        if _long_waits[tenant] >= _LONG_WAITS_PER_TENANT:
            raise Busy
        _long_waits[tenant] += 1
    try:
        yield
    finally:
        with _long_waits_guard:
            _long_waits[tenant] -= 1

"""Spreads long work, in chunks, over Celery's workers and this process.

Each chunk is a Celery task of low priority. The caller does those that no worker has begun by the time it needs them,
and all of them if there is no broker. So a lost message, a killed worker or an emptied Redis costs only time.
"""

import itertools
import pickle
import secrets
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from typing import Any, TypeVar

from django.conf import settings
from django.db import Error, connection, transaction

from common.db.blobs import read_blob, write_blob
from common.db.locks import LockKey, release, try_acquire
from common.db.prefetch import prefetch
from common.db.threads import database_threads
from tenants.crypto import data_key, decrypt, encrypt
from tenants.isolation.context import tenant_scope
from tenants.jobs.task_queue import LOW_PRIORITY, has_broker, send_task
from tenants.models import Chunk, Tenant

Input = TypeVar("Input")
Result = TypeVar("Result")
Work = Callable[[Tenant], Callable[[Input], Result]]
"""Returns, for a tenant, the function that does a chunk. It is pickled, as are the chunks and their results."""
_RUN_SPACE = 6
# While one thread waits for PostgreSQL, the other computes.
_OWN_THREADS = 2
# A worker that is frozen, and not dead, loses its chunk after this long.
_FROZEN_WORKER_TIMEOUT = "120s"
_prepared = threading.local()
"""The latest run's function, so that a thread or a worker prepares once for all of that run's chunks."""


@contextmanager
def parallel_map(
    tenant: Tenant, work: Work[Input, Result], chunks: Iterable[Input], *, is_committed: bool
) -> Iterator[Iterator[Result]]:
    """Gives the block the results in the chunks' order, while later chunks are being done.

    Other connections see only what is committed, so unless the work's data `is_committed`, all of it is done on this
    one. Otherwise whatever a chunk writes is committed when that chunk is done.
    """
    remaining = iter(chunks)
    first_two = list(itertools.islice(remaining, 2))
    all_chunks = itertools.chain(first_two, remaining)
    if len(first_two) < 2 or not is_committed:
        yield map(work(tenant), all_chunks)
    else:
        with closing(prefetch(_results(tenant, work, all_chunks))) as results:
            yield results


def nothing_is_written() -> bool:
    """Returns whether the current transaction has written nothing, so that other connections see what it sees."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_current_xact_id_if_assigned() IS NULL")
        return bool(cursor.fetchone()[0])


def _results(tenant: Tenant, work: Work[Input, Result], chunks: Iterator[Input]) -> Generator[Result, None, None]:
    """Yields each chunk's result in order, keeping up to `CHUNKS_ON_OFFER` later ones on offer."""
    is_shared = settings.CHUNKS_ON_OFFER > 0 and has_broker()
    ahead = max(settings.CHUNKS_ON_OFFER if is_shared else 0, _OWN_THREADS)
    futures: deque[Future[Result]] = deque()
    with _new_run() as run, database_threads(_OWN_THREADS) as threads:
        for chunk in chunks:
            chunk_id = None
            if is_shared:
                chunk_id = Chunk.objects.create(run=run, work=_seal((work, chunk))).pk
                is_shared = send_task("tenants.tasks.chunk", [tenant.slug, str(chunk_id)], priority=LOW_PRIORITY)
            futures.append(threads.submit(_collect_or_do, tenant, run, work, chunk, chunk_id))
            if len(futures) > ahead:
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()


@contextmanager
def _new_run() -> Iterator[int]:
    """Yields a number that is locked for as long as the block runs, and afterwards withdraws that run's chunks."""
    key = LockKey(_RUN_SPACE, secrets.randbits(31))
    while not try_acquire(key, for_session=True):
        key = LockKey(_RUN_SPACE, secrets.randbits(31))
    try:
        yield key.number
    finally:
        with suppress(Error):  # Then `discard_abandoned_chunks` does it.
            Chunk.objects.filter(run=key.number).delete()
            release(key)


def _collect_or_do(tenant: Tenant, run: int, work: Work[Input, Result], chunk: Input, chunk_id: int | None) -> Result:
    """Takes a chunk off offer, which waits for any worker that has begun it. Does it here if none has finished it."""
    with tenant_scope(tenant.pk):
        if chunk_id:
            sealed = read_blob(f"DELETE FROM tenants_chunk WHERE id = {chunk_id:d} RETURNING result")
            results: list[Result] | None = _unseal(sealed)
            if results:
                return results[0]
        return _do(tenant, run, work, chunk)


def run_chunk(tenant: Tenant, key: str) -> None:
    """Does an offered chunk on a worker, unless someone else has it. What it writes is committed with its result.

    If it fails, the chunk stays on offer. The caller then does it, and can report the failure.
    """
    if not key.isdecimal():  # A message from release 0.1.0, whose sender has stopped.
        return
    with transaction.atomic():
        offered = Chunk.objects.filter(pk=key, work__isnull=False)
        row = offered.select_for_update(skip_locked=True).first()
        message = _unseal(row.work) if row else None
        if not row or not message:
            return
        with connection.cursor() as cursor:
            cursor.execute("SET LOCAL idle_in_transaction_session_timeout = %s", [_FROZEN_WORKER_TIMEOUT])
        result = _do(tenant, row.run, *message)
        write_blob(
            f"UPDATE tenants_chunk SET work = NULL, result = (TABLE blob) WHERE id = {row.pk:d}", _seal([result])
        )


def _do(tenant: Tenant, run: int, work: Work[Input, Result], chunk: Input) -> Result:
    if getattr(_prepared, "run", None) != (tenant.pk, run):
        _prepared.function = work(tenant)
        _prepared.run = (tenant.pk, run)
    result: Result = _prepared.function(chunk)
    return result


def discard_abandoned_chunks() -> None:
    """Deletes the current tenant's chunks whose caller has died, once the workers that have begun any are done."""
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM tenants_chunk WHERE pg_try_advisory_xact_lock_shared(%s, run)", [_RUN_SPACE])


def _seal(value: object) -> bytes:
    """Pickles and encrypts a value, as it holds customers' data, and so that only our own is ever unpickled."""
    return encrypt(data_key(), pickle.dumps(value))


def _unseal(sealed: Any) -> Any:
    """Returns what `_seal` was given, or None if the data is missing or not ours."""
    pickled = decrypt(data_key(), bytes(sealed)) if sealed else None
    return pickle.loads(pickled) if pickled else None

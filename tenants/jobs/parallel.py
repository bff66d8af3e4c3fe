"""Spreads a long computation, in chunks, over this process and any Celery workers that are free.

Workers only read. The caller writes the results, in its own transaction, and computes any chunk that no worker takes or
returns. So a lost message, a killed worker or an emptied Redis costs time and nothing else.
"""

import functools
import itertools
import logging
import pickle
import secrets
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import redis
from django.conf import settings
from django.db import connection

from common.db.prefetch import prefetch
from tenants.crypto import data_key, decrypt, encrypt
from tenants.jobs.task_queue import enqueue_task
from tenants.models import Tenant

logger = logging.getLogger(__name__)
Chunk = TypeVar("Chunk")
Result = TypeVar("Result")
Work = Callable[[Tenant], Callable[[Chunk], Result]]
"""Returns, for a tenant, the function that computes a chunk. It is pickled, as are the chunks and their results."""
_REDIS_EXPIRY_SECONDS = 600
_WORKER_TIMEOUT_SECONDS = 30
_POLL_SECONDS = 0.02


@contextmanager
def parallel_map(
    tenant: Tenant, work: Work[Chunk, Result], chunks: Iterable[Chunk], *, is_committed: bool
) -> Iterator[Iterator[Result]]:
    """Gives the block the results in the chunks' order, computing later ones while it stores earlier ones.

    Other connections see only what is committed, so unless the work's data `is_committed`, all of it is done here.
    """
    remaining = iter(chunks)
    first_two = list(itertools.islice(remaining, 2))
    all_chunks = itertools.chain(first_two, remaining)
    if len(first_two) < 2 or not is_committed:
        yield map(work(tenant), all_chunks)
    else:
        run = _ParallelRun(tenant, work)
        with closing(prefetch(run.results(all_chunks))) as results:
            yield results


def nothing_is_written() -> bool:
    """Returns whether the current transaction has written nothing, so that other connections see what it sees."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_current_xact_id_if_assigned() IS NULL")
        return bool(cursor.fetchone()[0])


@functools.cache
def _redis_client(url: str) -> redis.Redis:
    return redis.Redis.from_url(url, socket_timeout=10, socket_connect_timeout=5)


def _serialize(value: object) -> bytes:
    """Pickles and encrypts a value, as it holds customers' data, and so that only our own is ever unpickled."""
    return encrypt(data_key(), pickle.dumps(value))


def _deserialize(ciphertext: Any) -> Any:
    """Returns what `_serialize` was given, or None if the data is missing or not ours."""
    if not ciphertext:
        return None
    pickled = decrypt(data_key(), ciphertext)
    return pickle.loads(pickled) if pickled else None


@dataclass
class _Offer(Generic[Chunk, Result]):
    """A chunk that waits in Redis under `key`. Whoever deletes the key computes the chunk."""

    key: str
    chunk: Chunk
    deadline: float | None = None
    """When to stop waiting for the worker. Set once one is found to have taken the chunk."""
    results: list[Result] = field(default_factory=list)
    """Empty, or the one result. It is a list because a result may be None."""


class _ParallelRun(Generic[Chunk, Result]):
    """The caller's side of one computation. It offers chunks to workers, and computes those that are left."""

    def __init__(self, tenant: Tenant, work: Work[Chunk, Result]) -> None:
        self._tenant = tenant
        self._work = work
        self._run_id = secrets.token_hex(16)
        self._client = _redis_client(settings.REDIS_URL) if settings.REDIS_URL and settings.CHUNKS_ON_OFFER else None
        self._offers: deque[_Offer[Chunk, Result]] = deque()

    def results(self, chunks: Iterator[Chunk]) -> Generator[Result, None, None]:
        """Yields each chunk's result in order, keeping up to `CHUNKS_ON_OFFER` later chunks on offer."""
        compute = self._work(self._tenant)
        try:
            for index, chunk in enumerate(chunks):
                offer = _Offer[Chunk, Result](f"bss:chunk:{self._run_id}:{index}", chunk)
                self._offers.append(offer)
                self._try_redis(self._publish, offer)
                while self._offers and (not self._client or len(self._offers) > settings.CHUNKS_ON_OFFER):
                    yield self._next_result(compute)
            while self._offers:
                yield self._next_result(compute)
        finally:
            for offer in self._offers:
                self._try_redis(self._withdraw, offer)

    def _next_result(self, compute: Callable[[Chunk], Result]) -> Result:
        """Returns the oldest chunk's result. While a worker has that chunk, it computes later ones."""
        oldest = self._offers[0]
        while not oldest.results:
            is_answered = oldest.deadline is not None and self._try_redis(self._collect, oldest)
            is_overdue = oldest.deadline is not None and time.monotonic() > oldest.deadline
            if is_answered or is_overdue or not self._client:
                if not oldest.results:  # The worker failed, or is given up on.
                    oldest.results.append(compute(oldest.chunk))
            else:
                self._compute_one_or_wait(compute)
        return self._offers.popleft().results[0]

    def _compute_one_or_wait(self, compute: Callable[[Chunk], Result]) -> None:
        """Tries to compute the first chunk that no worker is known to have, or sleeps briefly if there is none."""
        offer = next((offer for offer in self._offers if offer.deadline is None and not offer.results), None)
        if offer is None:
            time.sleep(_POLL_SECONDS)
        elif self._try_redis(self._withdraw, offer):
            offer.results.append(compute(offer.chunk))
        else:
            offer.deadline = time.monotonic() + _WORKER_TIMEOUT_SECONDS

    def _try_redis(
        self, action: Callable[[redis.Redis, _Offer[Chunk, Result]], bool], offer: _Offer[Chunk, Result]
    ) -> bool:
        """Returns an action's answer, or False without Redis. After one failure, the run goes on without it."""
        if not self._client:
            return False
        try:
            return action(self._client, offer)
        except redis.RedisError:
            logger.warning("The broker is unreachable, so no worker shares this work.")
            self._client = None
            return False

    def _publish(self, client: redis.Redis, offer: _Offer[Chunk, Result]) -> bool:
        message = (self._tenant.pk, self._run_id, self._work, offer.chunk)
        client.set(offer.key, _serialize(message), ex=_REDIS_EXPIRY_SECONDS)
        enqueue_task("tenants.tasks.chunk", [self._tenant.slug, offer.key], without_broker=lambda: None)
        return True

    def _withdraw(self, client: redis.Redis, offer: _Offer[Chunk, Result]) -> bool:
        """Takes the chunk out of Redis, and returns whether it was still there."""
        return bool(client.delete(offer.key))

    def _collect(self, client: redis.Redis, offer: _Offer[Chunk, Result]) -> bool:
        """Stores the worker's result if it sent one, and returns whether it has answered at all."""
        answer = client.getdel(f"{offer.key}:result")
        offer.results += _deserialize(answer) or []
        return answer is not None


_compute_by_run: dict[str, Callable[[Any], Any]] = {}
"""A worker's prepared function for the latest run, so that it prepares once for all of that run's chunks."""


def run_chunk(tenant: Tenant, key: str) -> None:
    """Computes an offered chunk on a worker, unless someone has taken it already.

    If it fails it answers with no result. The caller then computes the chunk, and can report the failure.
    """
    client = _redis_client(settings.REDIS_URL)
    message = _deserialize(client.getdel(key))
    if not message:
        return
    tenant_id, run_id, work, chunk = message
    results = []
    assert tenant_id == tenant.pk
    try:
        if run_id not in _compute_by_run:
            _compute_by_run.clear()
            _compute_by_run[run_id] = work(tenant)
        results.append(_compute_by_run[run_id](chunk))
    finally:
        client.set(f"{key}:result", _serialize(results), ex=_REDIS_EXPIRY_SECONDS)

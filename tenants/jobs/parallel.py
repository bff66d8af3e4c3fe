"""Shares a long computation out in chunks, among this process and any Celery workers that are free.

Workers only read. Whoever shares the work out writes the results, in its own transaction, and computes any chunk that
no worker takes or returns. So a lost message, a killed worker or an emptied Redis costs time and nothing else.
"""

import functools
import itertools
import logging
import math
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
"""Prepares what computes a chunk. It is pickled, as are the chunks and their results."""
_SECONDS_KEPT = 600
_SECONDS_FOR_A_WORKER = 30


@contextmanager
def parallel_map(
    tenant: Tenant, work: Work[Chunk, Result], chunks: Iterable[Chunk], *, is_committed: bool
) -> Iterator[Iterator[Result]]:
    """The results in the chunks' order, computed while the block stores earlier ones.

    Others see only what is committed, so unless the work's data `is_committed`, all of it is done here.
    """
    coming = iter(chunks)
    first = list(itertools.islice(coming, 2))
    everything = itertools.chain(first, coming)
    if len(first) < 2 or not is_committed:
        yield map(work(tenant), everything)
    else:
        with closing(prefetch(_Run(tenant, work).results(everything))) as results:
            yield results


def nothing_is_written() -> bool:
    """By the present transaction, so that other connections see what this one does."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_current_xact_id_if_assigned() IS NULL")
        return bool(cursor.fetchone()[0])


@functools.cache
def _redis(url: str) -> redis.Redis:
    return redis.Redis.from_url(url, socket_timeout=10, socket_connect_timeout=5)


def _packed(value: object) -> bytes:
    """Sealed, as it holds customers' data, and so that nothing but our own is ever unpickled."""
    return encrypt(data_key(), pickle.dumps(value))


def _unpacked(sealed: Any) -> Any:
    plain = sealed and decrypt(data_key(), sealed)
    return plain and pickle.loads(plain)


@dataclass
class _Offer(Generic[Chunk, Result]):
    key: str
    chunk: Chunk
    due_back: float | None = None
    """Set once a worker is found to have taken it."""
    results: list[Result] = field(default_factory=list)


class _Run(Generic[Chunk, Result]):
    def __init__(self, tenant: Tenant, work: Work[Chunk, Result]) -> None:
        self._tenant = tenant
        self._work = work
        self._name = secrets.token_hex(16)
        self._board = _redis(settings.REDIS_URL) if settings.REDIS_URL and settings.CHUNKS_ON_OFFER else None
        self._offers: deque[_Offer[Chunk, Result]] = deque()

    def results(self, chunks: Iterator[Chunk]) -> Generator[Result, None, None]:
        compute = self._work(self._tenant)
        try:
            for index, chunk in enumerate(chunks):
                offer = _Offer[Chunk, Result](f"bss:chunk:{self._name}:{index}", chunk)
                self._offers.append(offer)
                self._on_board(self._post, offer)
                while self._offers and (not self._board or len(self._offers) > settings.CHUNKS_ON_OFFER):
                    yield self._next(compute)
            while self._offers:
                yield self._next(compute)
        finally:
            for offer in self._offers:
                self._on_board(self._take_back, offer)

    def _next(self, compute: Callable[[Chunk], Result]) -> Result:
        first = self._offers[0]
        while not first.results:
            is_answered = first.due_back and self._on_board(self._collect, first)
            if is_answered or not self._board or time.monotonic() > (first.due_back or math.inf):
                first.results = first.results or [compute(first.chunk)]
            elif free := next((offer for offer in self._offers if not offer.due_back and not offer.results), None):
                if self._on_board(self._take_back, free):
                    free.results.append(compute(free.chunk))
                else:
                    free.due_back = time.monotonic() + _SECONDS_FOR_A_WORKER
            else:
                time.sleep(0.02)
        return self._offers.popleft().results[0]

    def _on_board(
        self, action: Callable[[redis.Redis, _Offer[Chunk, Result]], bool], offer: _Offer[Chunk, Result]
    ) -> bool:
        try:
            return bool(self._board and action(self._board, offer))
        except redis.RedisError:
            logger.warning("The broker is unreachable, so no worker shares this work.")
            self._board = None
            return False

    def _post(self, board: redis.Redis, offer: _Offer[Chunk, Result]) -> bool:
        board.set(offer.key, _packed((self._tenant.pk, self._name, self._work, offer.chunk)), ex=_SECONDS_KEPT)
        enqueue_task("tenants.tasks.chunk", [self._tenant.slug, offer.key], without_broker=lambda: None)
        return True

    def _take_back(self, board: redis.Redis, offer: _Offer[Chunk, Result]) -> bool:
        return bool(board.delete(offer.key))

    def _collect(self, board: redis.Redis, offer: _Offer[Chunk, Result]) -> bool:
        offer.results += _unpacked(answer := board.getdel(f"{offer.key}:result")) or []
        return answer is not None


_prepared: dict[str, Callable[[Any], Any]] = {}


def run_chunk(tenant: Tenant, key: str) -> None:
    """A worker's part. If it fails it answers with nothing, and the chunk fails again where that can be reported."""
    board = _redis(settings.REDIS_URL)
    offer = _unpacked(board.getdel(key))
    if not offer:
        return
    (tenant_id, run, work, chunk) = offer
    results = []
    assert tenant_id == tenant.pk
    try:
        if run not in _prepared:
            _prepared.clear()
            _prepared[run] = work(tenant)
        results.append(_prepared[run](chunk))
    finally:
        board.set(f"{key}:result", _packed(results), ex=_SECONDS_KEPT)

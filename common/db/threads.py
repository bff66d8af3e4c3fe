"""A pool of threads that use the database."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper


@contextmanager
def database_threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """Yields a pool whose threads each have a connection. Afterwards it drops what has not begun, and closes them."""
    opened: list[BaseDatabaseWrapper] = []

    def note_connection() -> None:
        own = connections[DEFAULT_DB_ALIAS]
        own.inc_thread_sharing()  # So that the pool's owner may close it.
        opened.append(own)

    pool = ThreadPoolExecutor(count, initializer=note_connection)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        for each in opened:
            each.close()

"""Lets PostgreSQL write on one core while Python computes on another, in the same transaction."""

import contextvars
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from django.db import DEFAULT_DB_ALIAS, connections


@contextmanager
def meanwhile(write: Callable[[], None] | None) -> Iterator[None]:
    """Lends the connection to `write`, so the block must make no query. It has finished when the block ends."""
    if write is None:
        yield
        return
    lent = connections[DEFAULT_DB_ALIAS]

    def run() -> None:
        connections[DEFAULT_DB_ALIAS] = lent
        write()

    lent.inc_thread_sharing()
    try:
        with ThreadPoolExecutor(1) as thread:
            writing = thread.submit(contextvars.copy_context().run, run)
            yield
            writing.result()
    finally:
        lent.dec_thread_sharing()

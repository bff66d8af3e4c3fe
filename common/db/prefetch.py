"""Lets PostgreSQL write on one core while Python computes on another."""

import contextvars
import itertools
from collections import deque
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from django.db import connections

T = TypeVar("T")
_VALUES_AHEAD = 2


def prefetch(values: Generator[T, None, None]) -> Generator[T, None, None]:
    """Yields the values, while a background thread produces the next ones.

    The thread has its own database connection, which sees only committed rows.
    """
    context = contextvars.copy_context()

    def next_value() -> list[T]:
        """Returns a list of one value, or an empty list at the end."""
        return list(itertools.islice(values, 1))

    with ThreadPoolExecutor(1) as thread:
        futures = deque(thread.submit(context.run, next_value) for _ in range(_VALUES_AHEAD))
        try:
            while produced := futures.popleft().result():
                futures.append(thread.submit(context.run, next_value))
                yield produced[0]
        finally:
            for future in futures:
                future.cancel()
            thread.submit(context.run, values.close)
            thread.submit(connections.close_all)

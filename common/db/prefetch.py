"""Lets PostgreSQL write on one core while Python computes on another."""

import contextvars
import itertools
from collections import deque
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from django.db import connections

T = TypeVar("T")
_AHEAD = 2


def prefetch(values: Generator[T, None, None]) -> Generator[T, None, None]:
    """Makes the next values while the caller uses one, in a thread whose connection sees only committed rows."""
    context = contextvars.copy_context()

    def step() -> list[T]:
        return list(itertools.islice(values, 1))

    with ThreadPoolExecutor(1) as thread:
        coming = deque(thread.submit(context.run, step) for _ in range(_AHEAD))
        try:
            while made := coming.popleft().result():
                coming.append(thread.submit(context.run, step))
                yield made[0]
        finally:
            for future in coming:
                future.cancel()
            thread.submit(context.run, values.close)
            thread.submit(connections.close_all)

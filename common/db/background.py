"""Lets PostgreSQL run a statement on one core while Python computes on another, in the same transaction."""

import contextvars
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from django.db import connection


@contextmanager
def executing(statement: str, params: Mapping[str, Any]) -> Iterator[None]:
    """Runs a statement while the block runs, and then waits for it and raises its error. The block must not query."""
    with connection.cursor() as cursor, ThreadPoolExecutor(1) as thread:
        running = thread.submit(contextvars.copy_context().run, cursor.execute, statement, params)
        yield
        running.result()

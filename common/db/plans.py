"""Keeps PostgreSQL's planner from choosing a plan that is good only if its statistics are right."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection


@contextmanager
def planning_without(*methods: str) -> Iterator[None]:
    """Has the block's statements use these methods, such as "sort", only where nothing else will do.

    Use it inside a transaction, which an error in the block must roll back.
    """
    # Before PostgreSQL 18, a method that is used regardless costs so much that the statement would be compiled.
    names = [*(f"enable_{method}" for method in methods), "jit"]
    with connection.cursor() as cursor:
        cursor.execute("; ".join(f"SET LOCAL {name} = off" for name in names))
        yield
        cursor.execute("; ".join(f"SET LOCAL {name} TO DEFAULT" for name in names))

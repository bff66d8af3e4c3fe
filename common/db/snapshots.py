"""Reads the database as it was at one moment."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction


@contextmanager
def one_snapshot() -> Iterator[None]:
    """Makes all of the block's queries see the same committed data, with no lock.

    A transaction that has already begun cannot change its isolation, so its caller must hold the locks that it needs.
    """
    if connection.in_atomic_block:
        yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT")  # The tenant's scope is set by a query, and none may precede the next statement.
        with transaction.atomic():
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield

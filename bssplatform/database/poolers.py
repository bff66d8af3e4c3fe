"""Refuses a connection pooler that lends one server session to several clients.

The tenant's scope and the locks of long work are kept in the session. Behind such a pooler, a query could run in
another tenant's scope, and two workers could hold one lock.
"""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from django.core.exceptions import ImproperlyConfigured

_ROUNDS = 5
_MESSAGE = (
    "The database is behind a connection pooler in transaction or statement mode, such as PgBouncer's "
    "pool_mode = transaction. That would mix tenants' data. Use pool_mode = session, or connect to PostgreSQL directly."
)


def _server_process(client: Any) -> int:
    with client.cursor() as cursor:
        cursor.execute("SELECT pg_backend_pid()")
        return int(cursor.fetchone()[0])


def is_pooled(client: Any) -> bool:
    """Returns whether a psycopg2 connection goes through a pooler, which greets it with a process ID of its own."""
    return bool(client.info.backend_pid != _server_process(client))


def require_own_session(client: Any, connect: Callable[[], Any]) -> None:
    """Raises `ImproperlyConfigured` unless a connection keeps one server process, which a second never gets."""
    own = set()
    others = set()
    with closing(connect()) as other:
        other.autocommit = True
        for _ in range(_ROUNDS):
            # Twice, because a pooler that takes its servers in turn could give two clients one each.
            own |= {_server_process(client), _server_process(client)}
            others.add(_server_process(other))
    if len(own) > 1 or len(others) > 1 or own == others:
        raise ImproperlyConfigured(_MESSAGE)

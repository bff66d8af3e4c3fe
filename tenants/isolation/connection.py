"""The database connection that applies the current tenant's scope."""

from collections.abc import Callable
from typing import Any

from django.db import OperationalError
from django.db.backends.postgresql import base
from psycopg2.errorcodes import DEADLOCK_DETECTED, LOCK_NOT_AVAILABLE
from psycopg2.extensions import TRANSACTION_STATUS_INERROR

from common.db.locks import current_limit
from common.errors import Busy
from tenants.isolation.context import scope_setting

_LOCK_FAILURES = (LOCK_NOT_AVAILABLE, DEADLOCK_DETECTED)


class TenantAwareConnection(base.DatabaseWrapper):
    """A connection that tells PostgreSQL the current tenant before each statement, so that none leaks on reuse.

    It also passes on the limit on waiting for locks, and raises `Busy` when a lock cannot be had.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._applied_scope: tuple[str, str] | None = None
        self.execute_wrappers.append(self._execute_in_scope)

    def _execute_in_scope(self, execute: Callable[..., Any], *statement: Any) -> Any:
        limit = current_limit()
        scope = (scope_setting(), str(int(limit.seconds * 1000)) if limit else "0")
        if scope != self._applied_scope and self.connection.info.transaction_status != TRANSACTION_STATUS_INERROR:
            with self.wrap_database_errors, self.connection.cursor() as cursor:
                cursor.execute(
                    "SELECT set_config('bss.tenant', %s, false), set_config('lock_timeout', %s, false)", scope
                )
            self._applied_scope = scope
        try:
            return execute(*statement)
        except OperationalError as error:
            if getattr(error.__cause__, "pgcode", None) in _LOCK_FAILURES:
                raise Busy from error
            raise

    def connect(self) -> None:
        self._applied_scope = None
        super().connect()

    # A rollback also undoes the setting.
    def rollback(self) -> None:
        try:
            super().rollback()
        finally:
            self._applied_scope = None

    def savepoint_rollback(self, sid: str) -> None:
        try:
            super().savepoint_rollback(sid)
        finally:
            self._applied_scope = None

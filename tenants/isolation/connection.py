"""The database connection that applies the current tenant's scope."""

from collections.abc import Callable
from typing import Any

from django.db.backends.postgresql import base
from psycopg2.extensions import TRANSACTION_STATUS_INERROR

from tenants.isolation.context import scope_setting


class TenantAwareConnection(base.DatabaseWrapper):
    """A connection that tells PostgreSQL the current tenant before each statement, so that none leaks on reuse."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._applied_scope: str | None = None
        self.execute_wrappers.append(self._execute_in_scope)

    def _execute_in_scope(self, execute: Callable[..., Any], *statement: Any) -> Any:
        scope = scope_setting()
        if scope != self._applied_scope and self.connection.info.transaction_status != TRANSACTION_STATUS_INERROR:
            with self.wrap_database_errors, self.connection.cursor() as cursor:
                cursor.execute("SELECT set_config('bss.tenant', %s, false)", [scope])
            self._applied_scope = scope
        return execute(*statement)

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

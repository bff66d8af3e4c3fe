"""The database backend: PostgreSQL, embedded by default, under a role to which row-level security applies."""

from typing import Any

import psycopg2
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from bssplatform.database.poolers import is_pooled, require_own_session
from bssplatform.embedded.postgres import ADMIN_ROLE, APP_ROLE, embedded_postgres
from bssplatform.embedded.processes import LOOPBACK
from tenants.isolation.connection import TenantAwareConnection

BYPASSES_ROW_SECURITY_SQL = "SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = session_user"
_checked_aliases: set[str] = set()


class DatabaseWrapper(TenantAwareConnection):
    """A connection that starts the embedded server if needed, and stays subject to row-level security.

    Only the `admin` connection may bypass it.
    """

    def get_connection_params(self) -> dict[str, Any]:
        params = super().get_connection_params()
        if self.settings_dict.get("EMBEDDED"):
            server = embedded_postgres(settings.DATA_DIR)
            role = ADMIN_ROLE if self.settings_dict["ADMIN"] else APP_ROLE
            params |= {"host": LOOPBACK, "port": server.acquire(), "user": role, "password": server.password(role)}
        return params

    def connect(self) -> None:
        try:
            super().connect()
        except ImproperlyConfigured:
            self.close()  # Otherwise the next query would use the unsafe connection anyway.
            raise

    def _require_own_session(self) -> None:
        """Refuses a pooler that shares sessions. The test needs a second connection, so a process makes it once."""
        if self.alias not in _checked_aliases and is_pooled(self.connection):
            require_own_session(self.connection, lambda: psycopg2.connect(**self.get_connection_params()))
            _checked_aliases.add(self.alias)

    def init_connection_state(self) -> None:
        self._require_own_session()
        super().init_connection_state()
        if self.settings_dict["ADMIN"]:
            return
        with self.connection.cursor() as cursor:
            cursor.execute(BYPASSES_ROW_SECURITY_SQL)
            bypasses_row_security = cursor.fetchone()[0]
            if not bypasses_row_security:
                return
            # Such a role would see every tenant's rows. Production refuses it, and elsewhere it is swapped.
            if settings.PRODUCTION:
                raise ImproperlyConfigured("The role of DATABASE_URL bypasses row-level security. Use a plain role.")
            cursor.execute(f"SET ROLE {APP_ROLE}")

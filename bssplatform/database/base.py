"""The database backend: PostgreSQL, embedded by default, under a role that row-level security binds."""

from typing import Any

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from bssplatform.embedded.postgres import ADMIN_ROLE, APP_ROLE, embedded_postgres
from bssplatform.embedded.processes import LOOPBACK
from tenants.isolation.connection import TenantAwareConnection

BYPASSES_SECURITY = "SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = session_user"


class DatabaseWrapper(TenantAwareConnection):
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
            self.close()  # Or the next query would use it all the same.
            raise

    def init_connection_state(self) -> None:
        super().init_connection_state()
        if not self.settings_dict["ADMIN"]:
            with self.connection.cursor() as cursor:
                cursor.execute(BYPASSES_SECURITY)
                bypasses = cursor.fetchone()[0]
                if bypasses and settings.PRODUCTION:
                    raise ImproperlyConfigured(
                        "The role of DATABASE_URL bypasses row-level security. Use a plain role."
                    )
                if bypasses:
                    cursor.execute(f"SET ROLE {APP_ROLE}")

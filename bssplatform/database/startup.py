"""The check of the database connection that a web server or a worker makes as it starts."""

from django.conf import settings
from django.db import OperationalError, connection


def check_connection() -> None:
    """Connects once, which raises `ImproperlyConfigured` if the role or a pooler is unsafe."""
    if connection.settings_dict.get("EMBEDDED"):
        return
    try:
        connection.ensure_connection()
    except OperationalError:
        if settings.PRODUCTION:
            raise
    finally:
        connection.close()

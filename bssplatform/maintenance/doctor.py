"""What an installation lacks."""

import secrets
import shutil
from collections.abc import Callable
from contextlib import closing

import redis
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.mail import get_connection
from django.db import Error, connection, connections
from django.db.migrations.executor import MigrationExecutor

from bssplatform.maintenance.backups import find_program, server_version
from common.errors import Refused
from common.pdf import require_renderer
from tenants.crypto import personal_keys
from tenants.isolation.context import tenant_scope
from tenants.models import PersonalKey
from tenants.services.directory import all_tenants

_LEAST_POSTGRES = 15
_LEAST_FREE_BYTES = 1 << 30
FAILURES = (Refused, ImproperlyConfigured, Error, OSError, ValueError, redis.RedisError)


def _disk() -> str:
    free = shutil.disk_usage(settings.DATA_DIR).free
    if free < _LEAST_FREE_BYTES:
        raise Refused(f"Only {free >> 20} MB are free in {settings.DATA_DIR}.")
    return f"{settings.DATA_DIR}, {free >> 30} GB free"


def _is_migrated() -> bool:
    executor = MigrationExecutor(connections["admin"])
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def _database() -> str:
    version = server_version()
    if version < _LEAST_POSTGRES:
        raise Refused(f"PostgreSQL {version} is older than {_LEAST_POSTGRES}.")
    if not _is_migrated():
        return f"PostgreSQL {version}. The next command, or `bss migrate`, will migrate it"
    connection.ensure_connection()
    return f"PostgreSQL {version}"


def _data_key() -> str:
    for tenant in all_tenants() if _is_migrated() else ():
        with tenant_scope(tenant.pk):
            if not all(personal_keys(list(PersonalKey.objects.values_list("customer_id", flat=True)[:1])).values()):
                raise Refused("BSS_DATA_KEY (data.key in the data folder) is not the key of this database.")
    return "It opens what is stored"


def _broker() -> str:
    if not settings.REDIS_URL:
        return "Embedded, while serving"
    with closing(redis.Redis.from_url(settings.REDIS_URL, socket_timeout=5, socket_connect_timeout=5)) as client:
        client.ping()
    return "It answers"


def _files() -> str:
    try:
        default_storage.delete(default_storage.save(f"doctor-{secrets.token_hex(8)}", ContentFile(b"test")))
    except Refused as refusal:
        raise Refused(f"A file cannot be stored: {refusal.__cause__}") from None
    return "One was written and deleted"


def _pdf() -> str:
    require_renderer()
    return "Pango is installed"


def _mail() -> str:
    if not settings.EMAIL_HOST:
        return "EMAIL_URL is not set, so mail waits in the outbox"
    with get_connection():
        return f"{settings.EMAIL_HOST} answers"


CHECKS: dict[str, Callable[[], str]] = {
    "data folder": _disk,
    "database": _database,
    "data key": _data_key,
    "broker": _broker,
    "files": _files,
    "PDF": _pdf,
    "mail": _mail,
    "backup": lambda: str(find_program("pg_dump")),
}

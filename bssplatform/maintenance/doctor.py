"""The checks of `bss doctor`. Each returns a line about what it found, or raises one of `FAILURES`."""

import secrets
import shutil
from collections.abc import Callable
from contextlib import closing
from urllib.parse import urlsplit

import redis
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import Error, connection, connections
from django.db.migrations.executor import MigrationExecutor

from alarms.services.smtp import SmtpSender, SmtpUnreachable
from bssplatform.embedded.processes import is_listening
from bssplatform.maintenance.backups import find_program, server_version
from common.errors import Refused
from common.pdf import require_renderer
from tenants.crypto import personal_keys
from tenants.isolation.context import tenant_scope
from tenants.models import PersonalKey
from tenants.services.directory import all_tenants

_MIN_POSTGRES_VERSION = 15
_MB = 1024 * 1024
_GB = 1024 * _MB
_MIN_FREE_BYTES = _GB
FAILURES = (Refused, ImproperlyConfigured, Error, OSError, ValueError, redis.RedisError)


def _check_disk() -> str:
    free = shutil.disk_usage(settings.DATA_DIR).free
    if free < _MIN_FREE_BYTES:
        raise Refused(f"Only {free // _MB} MB are free in {settings.DATA_DIR}.")
    return f"{settings.DATA_DIR}, {free // _GB} GB free"


def _is_migrated() -> bool:
    executor = MigrationExecutor(connections["admin"])
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def _check_database() -> str:
    version = server_version()
    if version < _MIN_POSTGRES_VERSION:
        raise Refused(f"PostgreSQL {version} is older than {_MIN_POSTGRES_VERSION}.")
    if not _is_migrated():
        return f"PostgreSQL {version}. The next command, or `bss migrate`, will migrate it"
    connection.ensure_connection()
    return f"PostgreSQL {version}"


def _check_data_key() -> str:
    """Decrypts one customer's key in each tenant."""
    tenants = all_tenants() if _is_migrated() else ()
    for tenant in tenants:
        with tenant_scope(tenant.pk):
            customer_ids = list(PersonalKey.objects.values_list("customer_id", flat=True)[:1])
            if not all(personal_keys(customer_ids).values()):
                raise Refused("BSS_DATA_KEY (data.key in the data folder) is not the key of this database.")
    return "It opens what is stored"


def _check_broker() -> str:
    url = settings.CELERY_BROKER_URL
    # A server that was killed leaves its embedded broker's address behind.
    if not settings.REDIS_URL and not (url and is_listening(urlsplit(url).port or 0)):
        return "Embedded, while serving"
    with closing(redis.Redis.from_url(url, socket_timeout=5, socket_connect_timeout=5)) as client:
        client.ping()
    return "It answers"


def _check_storage() -> str:
    try:
        name = default_storage.save(f"doctor-{secrets.token_hex(8)}", ContentFile(b"test"))
        default_storage.delete(name)
    except Refused as refusal:
        raise Refused(f"A file cannot be stored: {refusal.__cause__}") from None
    return "One was written and deleted"


def _check_pdf() -> str:
    require_renderer()
    return "Pango is installed"


def _check_mail() -> str:
    if not settings.EMAIL_HOST:
        return "EMAIL_URL is not set, so mail waits in the outbox"
    try:
        with SmtpSender() as sender:
            sender.connect()
    except SmtpUnreachable as error:
        raise Refused(f"{settings.EMAIL_HOST} takes no mail: {error.__cause__}") from None
    return f"{settings.EMAIL_HOST} answers"


def _check_backup_program() -> str:
    return str(find_program("pg_dump"))


CHECKS: dict[str, Callable[[], str]] = {
    "data folder": _check_disk,
    "database": _check_database,
    "data key": _check_data_key,
    "broker": _check_broker,
    "files": _check_storage,
    "PDF": _check_pdf,
    "mail": _check_mail,
    "backup": _check_backup_program,
}

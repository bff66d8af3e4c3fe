"""A tenant's inbox and outbox folders.

A file is sent or cleared away only after the database has committed its record.
"""

import hashlib
import logging
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from django.conf import settings
from django.db import transaction

from orders.carrier.feeds import inbox_feeds
from orders.carrier.importers import MAX_FILE_BYTES, MAX_FILE_MB
from orders.models import CarrierFile
from tenants.feeds.mappings import load_mapping, matches_file_name
from tenants.models import Tenant

logger = logging.getLogger(__name__)

_PARTIAL_SUFFIXES = (".tmp", ".part", ".filepart", ".crdownload")
_FILE_MODE = 0o640


class InboxFile(NamedTuple):
    """A complete file that lies in the inbox."""

    path: Path
    name: str
    key: str
    """Identifies this version of the file. It changes when the file is written to or replaced."""
    kind: str
    obstacle: str
    """Why the file cannot be imported, or an empty string."""


def folder(tenant: Tenant, name: str) -> Path:
    """Returns the path of the tenant's `inbox` or `outbox`."""
    return Path(settings.CARRIER_DIR) / tenant.slug / name


def make_folders(tenant: Tenant) -> None:
    """Creates the tenant's inbox and outbox if they are missing."""
    for name in ("inbox", "outbox"):
        folder(tenant, name).mkdir(parents=True, exist_ok=True)


def _decode_name(name: str) -> str:
    """Decodes a file name as UTF-8, or else as cp932, which Windows clients send."""
    try:
        return os.fsencode(name).decode()
    except UnicodeDecodeError:
        return os.fsencode(name).decode("cp932", errors="replace")


def _scan_inbox(tenant: Tenant) -> list[tuple[str, os.stat_result]]:
    """Returns the name and status of each complete file, oldest first."""
    files = []
    with suppress(FileNotFoundError), os.scandir(folder(tenant, "inbox")) as entries:
        for entry in entries:
            if entry.name.startswith(".") or entry.name.lower().endswith(_PARTIAL_SUFFIXES):
                continue
            with suppress(FileNotFoundError):
                # Whoever fills the folder could point a link at any file of ours.
                if entry.is_file(follow_symlinks=False):
                    files.append((entry.name, entry.stat()))
    return sorted(files, key=lambda file: (file[1].st_mtime_ns, file[0]))


def _inbox_files(tenant: Tenant) -> list[InboxFile]:
    files = _scan_inbox(tenant)
    if not files:
        return []
    mappings = [load_mapping(feed.kind) for feed in inbox_feeds()]
    inbox_files = []
    for raw_name, stat in files:
        path = folder(tenant, "inbox") / raw_name
        name = _decode_name(raw_name)
        key = hashlib.sha256(f"{name}/{stat.st_size}/{stat.st_ctime_ns}".encode()).hexdigest()
        kinds = [mapping.kind for mapping in mappings if matches_file_name(mapping, name)]
        kind = kinds[0] if kinds else ""
        inbox_files.append(InboxFile(path, name, key, kind, _obstacle(path, stat.st_size, kinds)))
    return inbox_files


def _obstacle(path: Path, size: int, kinds: list[str]) -> str:
    reasons = []
    if not kinds:
        reasons.append("どのファイル名の設定にも合いません。")
    if len(kinds) > 1:
        reasons.append("2つのファイル名の設定に合います。")
    if size > MAX_FILE_BYTES:
        reasons.append(f"{MAX_FILE_MB}MB を超えています。")
    if not os.access(path, os.R_OK):
        reasons.append("読む権限がありません。")
    return "".join(reasons)


def _read_keys(inbox_files: list[InboxFile]) -> set[str]:
    keys = [inbox_file.key for inbox_file in inbox_files]
    return set(CarrierFile.objects.filter(inbox_key__in=keys).values_list("inbox_key", flat=True))


def unread_files(tenant: Tenant) -> list[InboxFile]:
    """Returns the inbox files that have not been read into the database, oldest first."""
    inbox_files = _inbox_files(tenant)
    read_keys = _read_keys(inbox_files)
    return [inbox_file for inbox_file in inbox_files if inbox_file.key not in read_keys]


def read_file(inbox_file: InboxFile) -> bytes | None:
    """Returns the file's bytes, or None if it has gone or been swapped for a link.

    It reads one byte past the limit, so that the importer can tell that a file is too large.
    """
    # The file may have been replaced since the scan: follow no link, and do not wait on a pipe.
    flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
    with suppress(OSError), open(os.open(inbox_file.path, flags), "rb") as file:
        return file.read(MAX_FILE_BYTES + 1)
    return None


def write_atomically(path: Path, content: bytes) -> None:
    """Writes a file under a temporary name and renames it, so that nobody reads half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as temp_file:
        temp_file.write(content)
        temp_file.flush()
        os.fchmod(temp_file.fileno(), _FILE_MODE)
        os.fsync(temp_file.fileno())
    os.replace(temp_file.name, path)


def sync_folders(tenant: Tenant) -> None:
    """Writes the queued files to the outbox, and deletes the inbox files that have been read."""
    try:
        with transaction.atomic():
            waiting = CarrierFile.objects.filter(state=CarrierFile.State.TO_WRITE)
            for file in waiting.select_for_update(skip_locked=True).order_by("pk"):
                write_atomically(folder(tenant, "outbox") / file.name, bytes(file.content))
                CarrierFile.objects.filter(pk=file.pk).update(state=CarrierFile.State.WRITTEN)
        inbox_files = _inbox_files(tenant)
        read_keys = _read_keys(inbox_files)
        for inbox_file in inbox_files:
            if inbox_file.key in read_keys:
                inbox_file.path.unlink(missing_ok=True)
    except OSError as error:
        logger.error("The carrier folders of %s cannot be used: %s", tenant.slug, error)

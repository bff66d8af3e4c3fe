"""A tenant's inbox and outbox. Neither is touched until the database has committed what the change stands for."""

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
from orders.carrier.importers import MAX_FILE_BYTES
from orders.models import CarrierFile
from tenants.feeds.mappings import mapping_of, matches
from tenants.models import Tenant

logger = logging.getLogger(__name__)

_STILL_ARRIVING = (".tmp", ".part", ".filepart", ".crdownload")


class Arrival(NamedTuple):
    path: Path
    name: str
    key: str
    """Differs once the file has been written to, or put there anew."""
    kind: str
    obstacle: str


def folder(tenant: Tenant, name: str) -> Path:
    return Path(settings.CARRIER_DIR) / tenant.slug / name


def make_folders(tenant: Tenant) -> None:
    for name in ("inbox", "outbox"):
        folder(tenant, name).mkdir(parents=True, exist_ok=True)


def _readable(name: str) -> str:
    """Windows clients send names in cp932."""
    try:
        return os.fsencode(name).decode()
    except UnicodeDecodeError:
        return os.fsencode(name).decode("cp932", errors="replace")


def _inbox(tenant: Tenant) -> list[Arrival]:
    """Oldest first. A link is not followed, as whoever fills the folder could aim it at any file of ours."""
    found = []
    with suppress(FileNotFoundError), os.scandir(folder(tenant, "inbox")) as entries:
        for entry in entries:
            is_whole = not (entry.name.startswith(".") or entry.name.lower().endswith(_STILL_ARRIVING))
            with suppress(FileNotFoundError):
                if is_whole and entry.is_file(follow_symlinks=False):
                    found.append((entry.stat().st_mtime_ns, entry.name, entry.stat()))
    mappings = [mapping_of(feed.kind) for feed in inbox_feeds() if found]
    arrivals = []
    for _, name, stat in sorted(found):
        path = folder(tenant, "inbox") / name
        shown = _readable(name)
        key = hashlib.sha256(f"{shown}/{stat.st_size}/{stat.st_ctime_ns}".encode()).hexdigest()
        kinds = [mapping.kind for mapping in mappings if matches(mapping, shown)]
        obstacles = {
            "どのファイル名の設定にも合いません。": not kinds,
            "2つのファイル名の設定に合います。": len(kinds) > 1,
            f"{MAX_FILE_BYTES >> 20}MB を超えています。": stat.st_size > MAX_FILE_BYTES,
            "読む権限がありません。": not os.access(path, os.R_OK),
        }
        obstacle = "".join(text for text, applies in obstacles.items() if applies)
        arrivals.append(Arrival(path, shown, key, "".join(kinds[:1]), obstacle))
    return arrivals


def _already_read(arrivals: list[Arrival]) -> set[str]:
    keys = [arrival.key for arrival in arrivals]
    return set(CarrierFile.objects.filter(inbox_key__in=keys).values_list("inbox_key", flat=True))


def unread(tenant: Tenant) -> list[Arrival]:
    arrivals = _inbox(tenant)
    read = _already_read(arrivals)
    return [arrival for arrival in arrivals if arrival.key not in read]


def read(arrival: Arrival) -> bytes | None:
    """None if it has gone, or been swapped for a link."""
    with suppress(OSError), open(os.open(arrival.path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        return file.read(MAX_FILE_BYTES + 1)
    return None


def write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as draft:
        draft.write(content)
        draft.flush()
        os.fchmod(draft.fileno(), 0o640)
        os.fsync(draft.fileno())
    os.replace(draft.name, path)


def tidy_folders(tenant: Tenant) -> None:
    """Writes the files that are due to go, and clears away those that have been read."""
    try:
        with transaction.atomic():
            waiting = CarrierFile.objects.filter(state=CarrierFile.State.TO_WRITE)
            for file in waiting.select_for_update(skip_locked=True).order_by("pk"):
                write_whole(folder(tenant, "outbox") / file.name, bytes(file.content))
                CarrierFile.objects.filter(pk=file.pk).update(state=CarrierFile.State.WRITTEN)
        arrivals = _inbox(tenant)
        read = _already_read(arrivals)
        for arrival in arrivals:
            if arrival.key in read:
                arrival.path.unlink(missing_ok=True)
    except OSError as error:
        logger.error("The carrier folders of %s cannot be used: %s", tenant.slug, error)

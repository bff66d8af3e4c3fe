"""One archive of the database, the stored files and the keys."""

import json
import os
import shutil
import subprocess
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.core.files.storage import default_storage
from django.db import connections
from django.db.migrations.loader import MigrationLoader

from bssplatform.data_folder import write_private
from bssplatform.database.base import BYPASSES_SECURITY
from bssplatform.embedded.unprivileged import embedded_programs
from common.errors import Refused
from common.storage.files import stored_names

_FORMAT = 1
_MANIFEST = "manifest.json"
_DUMP = "database.dump"
_FILES = "files"
_KEYS = {"secret.key": "SECRET_KEY", "data.key": "DATA_KEY"}
_LIBPQ = {"host": "PGHOST", "port": "PGPORT", "user": "PGUSER", "password": "PGPASSWORD", "dbname": "PGDATABASE"} | {
    name: f"PG{name.upper()}" for name in ("sslmode", "sslrootcert", "sslcert", "sslkey")
}


def _one(query: str) -> object:
    with connections["admin"].cursor() as cursor:
        cursor.execute(query)
        return cursor.fetchone()[0]


def server_version() -> int:
    return int(str(_one("SHOW server_version_num"))) // 10_000


def find_program(name: str) -> Path:
    """Of the server's own major version: an older one cannot dump it, and a newer one's dump does not load into it."""
    major = server_version()
    places = [Path(f"/usr/lib/postgresql/{major}/bin") / name, shutil.which(name), embedded_programs() / name]
    for program in (Path(place) for place in places if place and Path(place).exists()):
        if f"(PostgreSQL) {major}." in subprocess.run([program, "--version"], capture_output=True, text=True).stdout:
            return program
    raise Refused(f"{name} {major} is not installed. On Debian: apt-get install postgresql-client-{major}")


def _run(name: str, *arguments: str | Path) -> None:
    if not _one(BYPASSES_SECURITY):
        raise Refused("The role cannot read past row-level security. Set DATABASE_ADMIN_URL to one with BYPASSRLS.")
    params = connections["admin"].get_connection_params()
    # In the environment, which other users cannot list as they can a command line.
    environment = os.environ | {variable: str(params[key]) for key, variable in _LIBPQ.items() if params.get(key)}
    finished = subprocess.run(
        [find_program(name), "--no-password", *arguments], env=environment, capture_output=True, text=True
    )
    if finished.returncode:
        raise Refused(f"{name} failed:\n{finished.stderr[-1000:]}")


def back_up(path: Path) -> None:
    """The files are copied after the database's snapshot, so one that is deleted in between is missing."""
    if path.exists():
        raise Refused(f"{path} already exists.")
    migrations = sorted(MigrationLoader(connections["admin"]).applied_migrations)
    manifest = {"format": _FORMAT, "postgres": server_version(), "migrations": migrations}
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".bss-backup-") as name:
            folder = Path(name)
            _run("pg_dump", "--format=custom", "--no-privileges", "--file", folder / _DUMP)
            write_private(folder / _MANIFEST, json.dumps(manifest))
            for key, setting in _KEYS.items():
                write_private(folder / key, getattr(settings, setting))
            draft = folder / "archive"
            draft.touch(0o600)
            with tarfile.open(draft, "w") as archive:
                for member in (_MANIFEST, *_KEYS, _DUMP):
                    archive.add(folder / member, member)
                _add_files(archive)
            with draft.open("rb") as written:
                os.fsync(written.fileno())
            draft.rename(path)
    except OSError as error:
        raise Refused(f"The backup could not be written ({error}).") from None


def _add_files(archive: tarfile.TarFile) -> None:
    for name in stored_names():
        with suppress(FileNotFoundError), default_storage.open(name) as file:
            member = tarfile.TarInfo(f"{_FILES}/{name}")
            member.size = file.size
            member.mode = 0o600
            archive.addfile(member, file)


def _put_files_back(folder: Path) -> None:
    for path in filter(Path.is_file, folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        default_storage.delete(name)
        with path.open("rb") as file:
            default_storage.save(name, file)


def restore(path: Path) -> None:
    """Into an empty database. It comes last and in one transaction, so a failed restore can be run again."""
    if _one("SELECT count(*) FROM pg_class WHERE relnamespace = current_schema()::regnamespace AND relkind = 'r'"):
        raise Refused("The database is not empty. Restore into a new data folder, or a new database.")
    with tempfile.TemporaryDirectory(dir=settings.DATA_DIR, prefix=".bss-restore-") as name:
        keys = _unpack(path, folder := Path(name))
        if os.environ.get("BSS_DATA_KEY", keys["data.key"]) not in ("", keys["data.key"]):
            raise Refused("BSS_DATA_KEY is not this backup's key, which is data.key in the archive.")
        for key, secret in keys.items():
            write_private(settings.DATA_DIR / key, secret)
        _put_files_back(folder / _FILES)
        database = connections["admin"].get_connection_params()["dbname"]
        _run("pg_restore", "--single-transaction", "--no-owner", "--no-comments", "--dbname", database, folder / _DUMP)
    with connections["admin"].cursor() as cursor:
        cursor.execute("ANALYZE")


def _unpack(path: Path, folder: Path) -> dict[str, str]:
    """Returns the keys."""
    try:
        with tarfile.open(path) as archive:
            archive.extractall(folder, filter="data")
        manifest = json.loads((folder / _MANIFEST).read_text())
        keys = {key: (folder / key).read_text() for key in _KEYS}
    except (OSError, ValueError, tarfile.TarError) as error:
        raise Refused(f"{path} cannot be read as a backup ({error}).") from None
    known = MigrationLoader(None).disk_migrations
    if manifest["format"] > _FORMAT or any(tuple(each) not in known for each in manifest["migrations"]):
        raise Refused("The backup is from a later version of bssplatform.")
    if manifest["postgres"] > server_version():
        raise Refused(f"The backup needs PostgreSQL {manifest['postgres']} or later.")
    return keys

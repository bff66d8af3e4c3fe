"""Backing up to, and restoring from, one archive of the database, the stored files and the keys."""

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
from bssplatform.database.base import BYPASSES_ROW_SECURITY_SQL
from bssplatform.embedded.unprivileged import embedded_programs
from common.errors import Refused
from common.storage.files import list_stored_files

_FORMAT_VERSION = 1
_MANIFEST = "manifest.json"
_DUMP = "database.dump"
_FILES = "files"
_SETTING_BY_KEY_FILE = {"secret.key": "SECRET_KEY", "data.key": "DATA_KEY"}
_LIBPQ_VARIABLES = {
    "host": "PGHOST",
    "port": "PGPORT",
    "user": "PGUSER",
    "password": "PGPASSWORD",
    "dbname": "PGDATABASE",
    "sslmode": "PGSSLMODE",
    "sslrootcert": "PGSSLROOTCERT",
    "sslcert": "PGSSLCERT",
    "sslkey": "PGSSLKEY",
}
_COUNT_TABLES = "SELECT count(*) FROM pg_class WHERE relnamespace = current_schema()::regnamespace AND relkind = 'r'"


def _query_value(query: str) -> object:
    with connections["admin"].cursor() as cursor:
        cursor.execute(query)
        return cursor.fetchone()[0]


def server_version() -> int:
    """Returns the database server's major version."""
    return int(str(_query_value("SHOW server_version_num"))) // 10_000


def find_program(name: str) -> Path:
    """Returns the path of a client program, such as pg_dump, of the server's own major version.

    An older one cannot dump the server, and a newer one's dump does not load into it.
    """
    major = server_version()
    candidates = [Path(f"/usr/lib/postgresql/{major}/bin") / name, shutil.which(name), embedded_programs() / name]
    for candidate in candidates:
        if candidate and Path(candidate).exists():
            version_text = subprocess.run([candidate, "--version"], capture_output=True, text=True).stdout
            if f"(PostgreSQL) {major}." in version_text:
                return Path(candidate)
    raise Refused(f"{name} {major} is not installed. On Debian: apt-get install postgresql-client-{major}")


def _run_client_program(name: str, *arguments: str | Path) -> None:
    if not _query_value(BYPASSES_ROW_SECURITY_SQL):
        raise Refused("The role cannot read past row-level security. Set DATABASE_ADMIN_URL to one with BYPASSRLS.")
    params = connections["admin"].get_connection_params()
    # The password goes in the environment, because other users can list a command line.
    variables = {variable: str(params[key]) for key, variable in _LIBPQ_VARIABLES.items() if params.get(key)}
    environment = os.environ | variables
    finished = subprocess.run(
        [find_program(name), "--no-password", *arguments], env=environment, capture_output=True, text=True
    )
    if finished.returncode:
        raise Refused(f"{name} failed:\n{finished.stderr[-1000:]}")


def back_up(path: Path) -> None:
    """Writes a backup to a new file that only its owner can read.

    The stored files are copied after the database's snapshot, so one that is deleted in between is missing.
    """
    if path.exists():
        raise Refused(f"{path} already exists.")
    migrations = sorted(MigrationLoader(connections["admin"]).applied_migrations)
    manifest = {"format": _FORMAT_VERSION, "postgres": server_version(), "migrations": migrations}
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".bss-backup-") as name:
            folder = Path(name)
            _run_client_program("pg_dump", "--format=custom", "--no-privileges", "--file", folder / _DUMP)
            write_private(folder / _MANIFEST, json.dumps(manifest))
            for key_file, setting in _SETTING_BY_KEY_FILE.items():
                write_private(folder / key_file, getattr(settings, setting))
            _write_archive(folder).rename(path)
    except OSError as error:
        raise Refused(f"The backup could not be written ({error}).") from None


def _write_archive(folder: Path) -> Path:
    """Packs the folder's manifest, keys and dump, and the stored files, and returns the archive's path."""
    path = folder / "archive"
    path.touch(0o600)
    with tarfile.open(path, "w") as archive:
        for member in (_MANIFEST, *_SETTING_BY_KEY_FILE, _DUMP):
            archive.add(folder / member, member)
        _add_files(archive)
    with path.open("rb") as file:
        os.fsync(file.fileno())
    return path


def _add_files(archive: tarfile.TarFile) -> None:
    for name in list_stored_files():
        with suppress(FileNotFoundError), default_storage.open(name) as file:
            member = tarfile.TarInfo(f"{_FILES}/{name}")
            member.size = file.size
            member.mode = 0o600
            archive.addfile(member, file)


def _restore_files(folder: Path) -> None:
    for path in filter(Path.is_file, folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        default_storage.delete(name)
        with path.open("rb") as file:
            default_storage.save(name, file)


def restore(path: Path) -> None:
    """Loads a backup into an empty database, and restores its keys and files.

    The database is loaded last and in one transaction, so a failed restore can be run again.
    """
    if _query_value(_COUNT_TABLES):
        raise Refused("The database is not empty. Restore into a new data folder, or a new database.")
    with tempfile.TemporaryDirectory(dir=settings.DATA_DIR, prefix=".bss-restore-") as name:
        folder = Path(name)
        keys = _unpack(path, folder)
        configured_key = os.environ.get("BSS_DATA_KEY", "")
        if configured_key and configured_key != keys["data.key"]:
            raise Refused("BSS_DATA_KEY is not this backup's key, which is data.key in the archive.")
        for key_file, secret in keys.items():
            write_private(settings.DATA_DIR / key_file, secret)
        _restore_files(folder / _FILES)
        database = connections["admin"].get_connection_params()["dbname"]
        _run_client_program(
            "pg_restore", "--single-transaction", "--no-owner", "--no-comments", "--dbname", database, folder / _DUMP
        )
    with connections["admin"].cursor() as cursor:
        cursor.execute("ANALYZE")


def _unpack(path: Path, folder: Path) -> dict[str, str]:
    """Extracts a backup into the folder, checks that this installation can load it, and returns its keys."""
    try:
        with tarfile.open(path) as archive:
            archive.extractall(folder, filter="data")
        manifest = json.loads((folder / _MANIFEST).read_text())
        keys = {key_file: (folder / key_file).read_text() for key_file in _SETTING_BY_KEY_FILE}
    except (OSError, ValueError, tarfile.TarError) as error:
        raise Refused(f"{path} cannot be read as a backup ({error}).") from None
    if manifest["format"] > _FORMAT_VERSION or _has_unknown_migration(manifest["migrations"]):
        raise Refused("The backup is from a later version of bssplatform.")
    if manifest["postgres"] > server_version():
        raise Refused(f"The backup needs PostgreSQL {manifest['postgres']} or later.")
    return keys


def _has_unknown_migration(migrations: list[list[str]]) -> bool:
    known_migrations = MigrationLoader(None).disk_migrations
    return any(tuple(migration) not in known_migrations for migration in migrations)

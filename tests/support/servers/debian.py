"""Debian's PostgreSQL and Redis on loopback, which BSS_TEST_SERVERS=debian puts in place of the embedded ones."""

import atexit
import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg2

from bssplatform.embedded.postgres import APP_ROLE
from bssplatform.embedded.processes import LOOPBACK, free_port, is_listening, wait_until

IS_CHOSEN = os.environ.get("BSS_TEST_SERVERS") == "debian"
# PostgreSQL refuses to run as root.
AS_USER = {"user": "nobody"} if os.geteuid() == 0 else {}


def postgres_programs():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    assert found, "This needs: sudo apt-get install postgresql"
    return found[0].parent


def create_cluster(cluster, password, *options):
    cluster.mkdir()
    file = cluster.with_name("password")
    file.write_text(password)
    for path in (cluster, file) if AS_USER else ():
        shutil.chown(path, "nobody")
    initdb = [postgres_programs() / "initdb", "--username=postgres", f"--pwfile={file}", "--auth=scram-sha-256"]
    subprocess.run([*initdb, *options, cluster], check=True, capture_output=True, cwd=cluster.parent, **AS_USER)


def wait_for_postgres(port):
    ready = [postgres_programs() / "pg_isready", "-q", "-h", LOOPBACK, "-p", str(port)]
    assert wait_until(lambda: subprocess.run(ready).returncode == 0, seconds=60)


class Postgres:
    """Its URLs are known before it starts, as the settings need them."""

    def __init__(self):
        self._port = free_port()
        self._passwords = {role: secrets.token_hex(16) for role in ("postgres", APP_ROLE)}

    def url(self, role, database="bss"):
        return f"postgres://{role}:{self._passwords[role]}@{LOOPBACK}:{self._port}/{database}"

    def start(self):
        folder = Path(tempfile.mkdtemp(prefix="bss-postgres-"))
        folder.chmod(0o755)
        create_cluster(folder / "cluster", self._passwords["postgres"], "--locale=C", "--encoding=UTF8", "--no-sync")
        place = ["-D", "cluster", "-h", LOOPBACK, "-k", "", "-p", str(self._port), "--jit=off"]
        server = subprocess.Popen(
            [postgres_programs() / "postgres", *place], cwd=folder, stderr=subprocess.DEVNULL, **AS_USER
        )
        atexit.register(lambda: (server.send_signal(signal.SIGQUIT), server.wait(), shutil.rmtree(folder)))
        wait_for_postgres(self._port)
        connection = psycopg2.connect(self.url("postgres", "postgres"))
        connection.autocommit = True
        for statement in (
            f"CREATE ROLE {APP_ROLE} LOGIN PASSWORD '{self._passwords[APP_ROLE]}'",
            "CREATE DATABASE bss",
        ):
            connection.cursor().execute(statement)
        connection.close()


POSTGRES = Postgres()


@contextmanager
def redis_url(program="redis-server"):
    command = [program, "--bind", LOOPBACK, "--port", str(port := free_port()), "--save", ""]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            assert wait_until(lambda: is_listening(port), seconds=20)
            yield f"redis://{LOOPBACK}:{port}/0"
        finally:
            server.kill()

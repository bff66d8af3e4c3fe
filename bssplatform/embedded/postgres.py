"""The embedded PostgreSQL: started by the first process that needs it, stopped by the last one to leave."""

import atexit
import fcntl
import functools
import os
import shutil
import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from bssplatform.data_folder import stored_secret
from bssplatform.embedded import unprivileged
from bssplatform.embedded.processes import LOOPBACK, ServerError, free_port, wait_until

ADMIN_ROLE = "bssplatform_admin"
APP_ROLE = "bssplatform_app"
DATABASE = "bss"
_SERVER_SETTINGS = {
    "listen_addresses": LOOPBACK,
    "unix_socket_directories": "",  # A socket's path may be too long for the data folder.
    "shared_buffers": "176MB",
    "wal_buffers": "16MB",
    "work_mem": "32MB",
    "max_wal_size": "2GB",
    "random_page_cost": "1.1",
    "jit": "off",
    "log_checkpoints": "off",
    # Failed statements carry customers' data.
    "log_min_error_statement": "panic",
    "log_error_verbosity": "terse",
}
# Indexes of the lines of postmaster.pid.
_PID_LINE = 0
_PORT_LINE = 3
_STATUS_LINE = 7
_SECONDS_TO_START = 600
_SECONDS_TO_STOP = 120
_LOG_TAIL_LENGTH = 800


class EmbeddedPostgres:
    """A PostgreSQL cluster in a folder, which every process of the installation shares.

    Three file locks coordinate them. Each process that uses the server holds users.lock shared, as its lease.
    control.lock is held to start or stop the server. The server itself holds server.lock while it lives.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.cluster = folder / "cluster"
        self._log = folder / "server.log"
        self._lease: IO[str] | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._mutex = threading.Lock()

    def password(self, role: str) -> str:
        """Returns a role's password, which is generated on first use."""
        return stored_secret(self.folder / f"{role}.password")

    def acquire(self) -> int:
        """Keeps the server running until this process exits, and returns its port."""
        self.folder.mkdir(mode=0o700, exist_ok=True)
        with self._mutex, self._control_lock():
            if self._lease is None:
                self._lease = (self.folder / "users.lock").open("w")
                fcntl.flock(self._lease, fcntl.LOCK_SH)
                atexit.register(self._release_at_exit, os.getpid())
            if not self.cluster.exists():
                self._create_cluster()
            if self._running_pid() is None:
                self._start()
            return self._wait_for_port()

    def release(self) -> None:
        """Gives up this process's lease, and stops the server if no other process has one."""
        lease = self._lease
        self._lease = None
        if lease is None or not self.folder.exists():
            return
        with self._control_lock(), lease:
            try:
                fcntl.flock(lease, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:  # Another process still has a lease.
                return
            pid = self._running_pid()
            if pid:
                os.kill(pid, signal.SIGINT)
                wait_until(lambda: self._running_pid() is None, seconds=_SECONDS_TO_STOP)
            if self._process:
                self._process.wait()

    def _release_at_exit(self, pid: int) -> None:
        if os.getpid() == pid:  # A forked child shares its parent's lease.
            self.release()

    @contextmanager
    def _control_lock(self) -> Iterator[None]:
        with (self.folder / "control.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _pid_file_lines(self) -> list[str]:
        try:
            return (self.cluster / "postmaster.pid").read_text().splitlines()
        except FileNotFoundError:
            return []

    def _running_pid(self) -> int | None:
        """Returns the server's PID, 0 if it has not written it yet, or None if it is not running.

        The lock that the server inherits tells a live server from a stale file that names a reused PID.
        """
        with (self.folder / "server.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                lines = self._pid_file_lines()
                return int(lines[_PID_LINE]) if lines else 0
        return None

    def _create_cluster(self) -> None:
        """Builds the cluster under a temporary name, so that an interrupted attempt is never started."""
        new_cluster = self.folder / "cluster.new"
        shutil.rmtree(new_cluster, ignore_errors=True)
        new_cluster.mkdir(mode=0o700)
        unprivileged.give_to_server_user(new_cluster)
        reader, writer = os.pipe()
        unprivileged.give_to_server_user(reader)
        os.write(writer, self.password(ADMIN_ROLE).encode())
        os.close(writer)
        with os.fdopen(reader) as password:
            options = ["--auth=scram-sha-256", "--pwfile=/dev/stdin", "--encoding=UTF8", "--locale=C"]
            self._run_setup_program("initdb", f"--username={ADMIN_ROLE}", *options, cluster=new_cluster, stdin=password)
        statements = (
            f"CREATE ROLE {APP_ROLE} LOGIN PASSWORD '{self.password(APP_ROLE)}'\nCREATE DATABASE {DATABASE}\n"
        ).encode()
        single_user = ["--single", "-c", "exit_on_error=on", "postgres"]
        self._run_setup_program("postgres", *single_user, cluster=new_cluster, stdin=subprocess.PIPE, send=statements)
        new_cluster.rename(self.cluster)

    def _run_setup_program(
        self, name: str, *arguments: str, cluster: Path, stdin: int | IO[str], send: bytes | None = None
    ) -> None:
        pipes = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = unprivileged.start_program(name, *arguments, cluster=cluster, **pipes)
        output, _ = process.communicate(send)
        if process.returncode:
            log_tail = output.decode(errors="replace")[-_LOG_TAIL_LENGTH:]
            raise ServerError(f"The embedded database could not be created:\n{log_tail}")

    def _start(self) -> None:
        (self.cluster / "postmaster.pid").unlink(missing_ok=True)
        settings = {**_SERVER_SETTINGS, "port": free_port()}
        arguments = [f"--{name}={value}" for name, value in settings.items()]
        with self._log.open("a") as log, (self.folder / "server.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            files = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, "pass_fds": [lock.fileno()]}
            self._process = unprivileged.start_program("postgres", *arguments, cluster=self.cluster, **files)

    def _wait_for_port(self) -> int:
        def is_ready() -> bool:
            lines = self._pid_file_lines()
            return len(lines) > _STATUS_LINE and lines[_STATUS_LINE].strip() == "ready"

        wait_until(lambda: is_ready() or self._running_pid() is None, seconds=_SECONDS_TO_START)
        if not is_ready():
            log_tail = self._log.read_text(errors="replace")[-_LOG_TAIL_LENGTH:]
            raise ServerError(f"The embedded database did not start:\n{log_tail}")
        return int(self._pid_file_lines()[_PORT_LINE])


@functools.cache
def embedded_postgres(data_folder: Path) -> EmbeddedPostgres:
    """Returns this process's one handle on the server of a data folder."""
    return EmbeddedPostgres(data_folder / "postgres")

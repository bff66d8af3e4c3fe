"""Runs the product in processes of its own, and reports their time and memory."""

import copy
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bssplatform.embedded.processes import LOOPBACK, free_port

BSS = Path(sys.executable).with_name("bss")
SLUG = os.environ.get("BENCH_TENANT", "bench")
NEIGHBOUR = "neighbour"
"""Another large tenant in the same database."""
TODAY = "2026-07-08"
MEMORY_MB = 600
_SECONDS_BETWEEN_SAMPLES = 1  # Reading every process's memory takes time from the step.


@dataclass
class Run:
    """The time, memory and output of one `bss` command."""

    seconds: float
    command_mb: int
    total_mb: int
    """The command's peak memory, with what the server's processes gained. It is zero where there is no /proc."""
    output: str


def _proportional_kb(pid: int) -> int:
    """Returns a process's memory, with shared pages divided among their users so that the figures add up."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return 0


def peak_kb(pid: int) -> int:
    """Returns the most memory that a process has held."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return 0


def _process_tree(pid: int) -> list[int]:
    """Returns the IDs of a process and of all its descendants."""
    with suppress(OSError):
        pids = [pid]
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            pids += _process_tree(int(child))
        return pids
    return []


class Bench:
    """An installation in a temporary folder, its server, and the targets that it has missed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._environment = {name: value for name, value in os.environ.items() if not name.endswith("_URL")}
        self._environment["BSS_DATA_DIR"] = str(folder / "data")
        self.slug = SLUG
        self.misses: list[str] = []
        self.address = ""
        self._server_pid = 0

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Keeps the database, the web server and the workers up for the block."""
        port = free_port()
        command = [sys.executable, "-m", "bench.server", str(port)]
        with subprocess.Popen(command, env=self._environment, stdout=subprocess.PIPE) as server:
            try:
                if not (server.stdout and server.stdout.readline()):
                    sys.exit("The server did not start.")
                self.address = f"http://{LOOPBACK}:{port}"
                self._server_pid = server.pid
                yield
            finally:
                server.terminate()

    def for_tenant(self, slug: str) -> "Bench":
        """Returns the same installation, for commands about another tenant."""
        other = copy.copy(self)
        other.slug = slug
        other._environment = self._environment | {"BENCH_TENANT": slug}
        return other

    def _server_kb(self) -> int:
        """Returns the memory of the workers and of PostgreSQL, which the server has started."""
        return sum(map(_proportional_kb, _process_tree(self._server_pid)))

    def bss(self, command: str, *arguments: str) -> Run:
        """Runs and measures a `bss` command. The time includes starting Python."""
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            idle_kb = self._server_kb()
            started_at = time.perf_counter()
            command_kb = 0
            total_kb = 0
            done = threading.Event()
            process = subprocess.Popen(
                [BSS, command, self.slug, *arguments], env=self._environment, stdout=output, stderr=errors
            )

            def watch_memory() -> None:
                nonlocal command_kb, total_kb
                while not done.wait(_SECONDS_BETWEEN_SAMPLES):
                    command_kb = max(command_kb, peak_kb(process.pid))
                    total_kb = max(total_kb, _proportional_kb(process.pid) + self._server_kb() - idle_kb)

            threading.Thread(target=watch_memory, daemon=True).start()
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started_at
            done.set()
            if status:
                errors.seek(0)
                sys.exit(f"bss {command} failed:\n{errors.read().decode()[-2000:]}")
            output.seek(0)
            # On Linux, ru_maxrss starts from what this script itself has used.
            maxrss_per_mb = 1024 * 1024 if sys.platform == "darwin" else 1024
            command_mb = command_kb // 1024 or usage.ru_maxrss // maxrss_per_mb
            encoding = "cp932" if "direct_debit" in arguments else "utf-8"
            return Run(seconds, command_mb, total_kb // 1024, output.read().decode(encoding))

    def write_rows(self, kind: str, header: str, rows: Iterable[str]) -> Callable[[], Run]:
        """Writes the rows to a CSV file, and returns the step that imports it."""
        path = self.folder / f"{kind}.csv"
        with path.open("w", encoding="utf-8") as file:
            file.write(f"{header}\n")
            file.writelines(f"{row}\n" for row in rows)
        return lambda: self.bss("import_file", kind, str(path))

    def import_rows(self, kind: str, header: str, rows: Iterable[str]) -> Run:
        """Writes the rows to a CSV file, and runs and measures its import."""
        return self.write_rows(kind, header, rows)()

    def measure_in_process(self, measurement: str, *arguments: object) -> Any:
        """Returns the result of one of `bench.in_process`'s measurements, which leave out the start-up time."""
        command = [sys.executable, "-m", "bench.in_process", measurement, *map(str, arguments)]
        return json.loads(subprocess.run(command, env=self._environment, stdout=subprocess.PIPE, check=True).stdout)

    def report(self, name: str, run: Run, *, seconds: int | None = None) -> None:
        """Prints a run's time and memory, and checks the memory and any limit on the time."""
        print(f"{name:<52}{run.seconds:>7.1f} s{run.command_mb:>9} MB{run.total_mb:>9} MB", flush=True)
        if seconds:
            self.check_target("  time", run.seconds, "s", at_most=seconds)
        megabytes = max(run.command_mb, run.total_mb)
        if megabytes > MEMORY_MB:
            self.check_target("  memory", megabytes, "MB", at_most=MEMORY_MB)

    def against_floor(
        self, name: str, step: Callable[[], Run], count: int, *, at_most: float, floor: str = "invoice_floor"
    ) -> Run:
        """Runs and reports a step, and checks its time against the mean of a write floor before it and one after."""
        before = self.measure_in_process(floor, count)
        run = step()
        seconds = (before + self.measure_in_process(floor, count)) / 2
        self.report(name, run)
        self.check_target(
            f"  against a write floor of {seconds:.1f} s", run.seconds / seconds, "times", at_most=at_most
        )
        return run

    def check_target(
        self, name: str, figure: float, unit: str, *, at_most: float | None = None, at_least: float = 0
    ) -> None:
        """Prints a figure with its target, and counts a miss."""
        is_met = figure >= at_least and (not at_most or figure <= at_most)
        target = f"at most {at_most}" if at_most else f"at least {at_least}"
        print(f"{name:<52}{figure:>7.1f} {unit:<12}{'met' if is_met else 'MISSED'}: {target}", flush=True)
        if not is_met:
            self.misses.append(name)

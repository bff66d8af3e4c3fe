"""Runs the product in processes of its own, and reports their time and memory."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

BSS = Path(sys.executable).with_name("bss")
SLUG = "bench"


@dataclass
class Run:
    """The time, memory and output of one `bss` command."""

    seconds: float
    command_mb: int
    total_mb: int
    """The peak memory, including PostgreSQL's processes. It is zero where there is no /proc."""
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
    """An installation in a temporary folder, and the count of the targets that it has missed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._environment = {name: value for name, value in os.environ.items() if not name.endswith("_URL")}
        self._environment["BSS_DATA_DIR"] = str(folder / "data")
        self.misses = 0

    def bss(self, command: str, *arguments: str) -> Run:
        """Runs and measures a `bss` command.

        The time includes starting Python, and starting and stopping the database.
        """
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            started_at = time.perf_counter()
            command_kb = 0
            total_kb = 0
            done = threading.Event()
            process = subprocess.Popen(
                [BSS, command, SLUG, *arguments], env=self._environment, stdout=output, stderr=errors
            )

            def watch_memory() -> None:
                nonlocal command_kb, total_kb
                while not done.wait(0.25):
                    command_kb = max(command_kb, peak_kb(process.pid))
                    total_kb = max(total_kb, sum(map(_proportional_kb, _process_tree(process.pid))))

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

    def import_rows(self, kind: str, header: str, rows: Iterable[str]) -> Run:
        """Writes the rows to a CSV file, and runs and measures its import."""
        path = self.folder / f"{kind}.csv"
        with path.open("w", encoding="utf-8") as file:
            file.write(f"{header}\n")
            file.writelines(f"{row}\n" for row in rows)
        return self.bss("import_file", kind, str(path))

    def measure_in_process(self, measurement: str, *arguments: object) -> Any:
        """Returns the result of one of `bench.in_process`'s measurements, which leave out the start-up time."""
        command = [sys.executable, "-m", "bench.in_process", measurement, *map(str, arguments)]
        return json.loads(subprocess.run(command, env=self._environment, stdout=subprocess.PIPE, check=True).stdout)

    def report(self, name: str, run: Run, *, seconds: int | None = None, megabytes: int | None = None) -> None:
        """Prints a run's time and memory, and checks them against the limits that are given."""
        print(f"{name:<52}{run.seconds:>7.1f} s{run.command_mb:>9} MB{run.total_mb:>9} MB", flush=True)
        if seconds:
            self.check_target("  time", run.seconds, "s", at_most=seconds)
        if megabytes:
            self.check_target("  memory", max(run.command_mb, run.total_mb), "MB", at_most=megabytes)

    def check_target(
        self, name: str, figure: float, unit: str, *, at_most: float | None = None, at_least: float = 0
    ) -> None:
        """Prints a figure with its target, and counts a miss."""
        is_met = figure >= at_least and (not at_most or figure <= at_most)
        target = f"at most {at_most}" if at_most else f"at least {at_least}"
        print(f"{name:<52}{figure:>7.1f} {unit:<12}{'met' if is_met else 'MISSED'}: {target}", flush=True)
        if not is_met:
            self.misses += 1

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
    seconds: float
    command_mb: int
    total_mb: int
    """With PostgreSQL's processes. Zero where /proc does not tell."""
    output: str


def _proportional_kb(pid: int) -> int:
    """Shared memory is divided among the processes that map it, so these add up."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return 0


def _peak_kb(pid: int) -> int:
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return 0


def _family(pid: int) -> list[int]:
    with suppress(OSError):
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return [pid, *(member for child in children for member in _family(int(child)))]
    return []


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._environment = {name: value for name, value in os.environ.items() if not name.endswith("_URL")}
        self._environment["BSS_DATA_DIR"] = str(folder / "data")
        self.misses = 0

    def bss(self, command: str, *arguments: str) -> Run:
        """The time includes starting Python, and starting and stopping the database."""
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            began = time.perf_counter()
            own_kb = 0
            peak_kb = 0
            done = threading.Event()
            process = subprocess.Popen(
                [BSS, command, SLUG, *arguments], env=self._environment, stdout=output, stderr=errors
            )

            def watch_memory() -> None:
                nonlocal own_kb, peak_kb
                while not done.wait(0.25):
                    own_kb = max(own_kb, _peak_kb(process.pid))
                    peak_kb = max(peak_kb, sum(map(_proportional_kb, _family(process.pid))))

            threading.Thread(target=watch_memory, daemon=True).start()
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
            done.set()
            if status:
                errors.seek(0)
                sys.exit(f"bss {command} failed:\n{errors.read().decode()[-2000:]}")
            output.seek(0)
            # On Linux, ru_maxrss starts from what this script itself has used.
            largest_mb = own_kb >> 10 or usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10)
            return Run(
                seconds,
                largest_mb,
                peak_kb >> 10,
                output.read().decode("cp932" if "direct_debit" in arguments else "utf-8"),
            )

    def load(self, kind: str, header: str, rows: Iterable[str]) -> Run:
        path = self.folder / f"{kind}.csv"
        with path.open("w", encoding="utf-8") as file:
            file.write(f"{header}\n")
            file.writelines(f"{row}\n" for row in rows)
        return self.bss("import_file", kind, str(path))

    def inside(self, measurement: str, *arguments: object) -> Any:
        """The result of a function of `bench.inside`, in a process that has already started."""
        command = [sys.executable, "-m", "bench.inside", measurement, *map(str, arguments)]
        return json.loads(subprocess.run(command, env=self._environment, stdout=subprocess.PIPE, check=True).stdout)

    def report(self, name: str, run: Run, *, seconds: int | None = None, megabytes: int | None = None) -> None:
        print(f"{name:<52}{run.seconds:>7.1f} s{run.command_mb:>9} MB{run.total_mb:>9} MB", flush=True)
        if seconds:
            self.judge("  time", run.seconds, "s", most=seconds)
        if megabytes:
            self.judge("  memory", max(run.command_mb, run.total_mb), "MB", most=megabytes)

    def judge(self, name: str, figure: float, unit: str, *, most: float | None = None, least: float = 0) -> None:
        is_met = least <= figure <= (most or figure)
        target = f"at most {most}" if most else f"at least {least}"
        print(f"{name:<52}{figure:>7.1f} {unit:<12}{'met' if is_met else 'MISSED'}: {target}", flush=True)
        self.misses += not is_met

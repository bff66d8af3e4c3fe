"""Measures the speed targets, on an embedded PostgreSQL in a temporary data folder."""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bench import steps
from bench.driving import Bench

PARTS = ("month", "calls", "history", "tenfold")
_benches: list[Bench] = []


@contextmanager
def own_database() -> Iterator[Bench]:
    """Or vacuuming after one part would take a core from the next."""
    with tempfile.TemporaryDirectory(prefix="bss-bench-") as folder:
        bench = Bench(Path(folder))
        _benches.append(bench)
        yield bench


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--customers", type=int, default=100_000)
    parser.add_argument("--calls", type=int, default=1_000_000)
    parser.add_argument("--history-customers", type=int, default=20_000)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS[:-1])
    arguments = parser.parse_args()
    count = arguments.customers
    print(f"{count:,} customers with 3 lines each, on {os.cpu_count()} cores")
    print(f"{'':<52}{'time':>9}{'largest':>12}{'in all':>12}")
    if "month" in arguments.parts:
        with own_database() as bench:
            month = (steps.month_end, steps.refresh, steps.reconciliation, steps.direct_debit, steps.orders)
            for step in (steps.move_in, *month, steps.pages):
                step(bench, count)
    if "calls" in arguments.parts:
        with own_database() as bench:
            steps.calls(bench, arguments.calls)
    if "history" in arguments.parts:
        with own_database() as bench:
            steps.history(bench, arguments.history_customers)
    if "tenfold" in arguments.parts:
        with own_database() as small, own_database() as large:
            once = steps.first_closing(small, count)
            tenfold = steps.first_closing(large, count * 10)
            large.judge("  against a tenth of them", tenfold / once, "times", most=12)
    misses = sum(bench.misses for bench in _benches)
    if misses:
        sys.exit(f"{misses} missed.")


if __name__ == "__main__":
    main()

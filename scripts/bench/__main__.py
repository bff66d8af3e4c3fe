"""Measures the speed targets, on an embedded PostgreSQL in a temporary data folder."""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bench import calls, households, steps
from bench.runner import Bench

DEFAULT_PARTS = ("month", "calls", "history", "households")
PARTS = (*DEFAULT_PARTS, "tenfold")
_benches: list[Bench] = []


@contextmanager
def fresh_bench() -> Iterator[Bench]:
    """Yields a bench with its own database, so that vacuuming after one part takes no core from the next."""
    with tempfile.TemporaryDirectory(prefix="bss-bench-") as folder:
        bench = Bench(Path(folder))
        _benches.append(bench)
        with bench.serving():
            yield bench


def main() -> None:
    """Runs the chosen parts, and exits with an error if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--customers", type=int, default=100_000)
    parser.add_argument("--calls", type=int, default=1_000_000)
    parser.add_argument("--history-customers", type=int, default=20_000)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=DEFAULT_PARTS)
    arguments = parser.parse_args()
    count = arguments.customers
    print(f"{count:,} customers with 3 lines each, on {os.cpu_count()} cores")
    print(f"{'':<52}{'time':>9}{'largest':>12}{'in all':>12}")
    if {"month", "calls"} & set(arguments.parts):
        with fresh_bench() as bench:
            steps.set_up_neighbour(bench, count)
            if "month" in arguments.parts:
                steps.set_up_tenant(bench, count)
                steps.month_end(bench, count)
                steps.invoice_lines(bench, count)
                steps.refresh(bench, count)
                steps.reconciliation(bench, count)
                steps.orders(bench, count)
                steps.direct_debit(bench, count)
                steps.pages(bench, count)
                steps.documents(bench, count)
            if "calls" in arguments.parts:
                calls.calls(bench, arguments.calls, neighbours=count)
    if "history" in arguments.parts:
        with fresh_bench() as bench:
            steps.history(bench, arguments.history_customers)
    if "households" in arguments.parts:
        with fresh_bench() as bench:
            households.compare_catalogs(bench, count)
    if "tenfold" in arguments.parts:
        with fresh_bench() as small, fresh_bench() as large:
            small_seconds = steps.first_closing(small, count)
            large_seconds = steps.first_closing(large, count * 10)
            large.check_target("  against a tenth of them", large_seconds / small_seconds, "times", at_most=12)
    misses = sum(len(bench.misses) for bench in _benches)
    if misses:
        sys.exit(f"{misses} missed.")


if __name__ == "__main__":
    main()

"""Times ordinary requests over HTTP while a long step runs."""

import itertools
import random
import secrets
import statistics
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import requests

from bench.runner import NEIGHBOUR, TODAY, Bench

_SECONDS_BETWEEN_REQUESTS = 0.1
_Request = Callable[[], requests.Response]


def _session() -> requests.Session:
    session = requests.Session()
    session.trust_env = False
    return session


def _writer(bench: Bench, count: int, contract_prefix: str) -> _Request:
    """Returns a function that makes the next write: a customer's memo, a contract's memo or a payment, in turn."""
    session = _session()
    token = bench.bss("create_token", "admin", f"--name={secrets.token_hex(4)}").output.strip()
    session.headers["Authorization"] = f"Bearer {token}"
    root = f"{bench.address}/t/{bench.slug}/api/v1"
    generator = random.Random(1)
    kinds = itertools.cycle(("customer", "contract", "payment"))

    def write() -> requests.Response:
        n = generator.randrange(count)
        memo = {"memo": secrets.token_hex(4)}
        kind = next(kinds)
        if kind == "customer":
            return session.patch(f"{root}/customers/C{n}/", json=memo)
        if kind == "contract":
            return session.patch(f"{root}/contracts/{contract_prefix}{n}/", json=memo)
        return session.post(f"{root}/payments/", json={"customer": f"C{n}", "day": TODAY, "amount": 100})

    return write


def _reader(bench: Bench, count: int) -> _Request:
    """Returns a function that opens one of the other tenant's customers in the console."""
    session = _session()
    root = f"{bench.address}/t/{NEIGHBOUR}"
    password = bench.for_tenant(NEIGHBOUR).measure_in_process("password")
    session.get(f"{root}/login/")
    form = {"username": "admin", "password": password, "csrfmiddlewaretoken": session.cookies["csrftoken"]}
    session.post(f"{root}/login/", data=form)
    generator = random.Random(2)
    return lambda: session.get(f"{root}/customers/C{generator.randrange(count)}/", allow_redirects=False)


def _repeat(request: _Request, stop: threading.Event) -> list[float]:
    times = []
    while not stop.wait(_SECONDS_BETWEEN_REQUESTS):
        started_at = time.perf_counter()
        response = request()
        times.append(time.perf_counter() - started_at)
        if response.status_code not in (200, 201):
            sys.exit(f"{response.url} answered {response.status_code}: {response.text[:300]}")
    return times


@contextmanager
def under_load(bench: Bench, *, records: int, neighbours: int, contract_prefix: str = "K") -> Iterator[None]:
    """Writes to the tenant and reads its neighbour's pages while the block runs, and checks how long they took."""
    write = _writer(bench, records, contract_prefix)
    read = _reader(bench, neighbours)
    for _ in range(30):  # Each of the server's processes loads its templates first.
        write()
        read()
    stop = threading.Event()
    with ThreadPoolExecutor(2) as pool:
        writes = pool.submit(_repeat, write, stop)
        reads = pool.submit(_repeat, read, stop)
        try:
            yield
        finally:
            stop.set()
    for name, times, usual, worst in (
        ("writes by the tenant", writes.result(), 500, 5000),
        ("pages of another tenant", reads.result(), 300, 2000),
    ):
        p95 = statistics.quantiles(times, n=20, method="inclusive")[-1]
        bench.check_target(f"  {len(times)} {name}", 1000 * p95, "ms at p95", at_most=usual)
        bench.check_target("    the slowest", 1000 * max(times), "ms", at_most=worst)

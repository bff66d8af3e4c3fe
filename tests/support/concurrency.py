"""Runs operations on other connections, and stops them at chosen points."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from django.db import connections

from common.db.locks import wait_limit
from tenants.services.directory import find_tenant
from tests.support.reseller import Reseller

PATIENCE = 60


def elsewhere(reseller, action, *, waits=None):
    """Starts `action` with a copy of the reseller, on a connection of its own. Returns its future."""

    def run():
        try:
            copy = Reseller.__new__(Reseller)
            copy.adopt(find_tenant(reseller.tenant.slug))
            with copy.scope(), wait_limit(waits):
                return action(copy)
        finally:
            connections.close_all()

    pool = ThreadPoolExecutor(1)
    future = pool.submit(run)
    pool.shutdown(wait=False)
    return future


def at_once(reseller, *actions):
    """Runs the actions side by side, and returns each one's result or exception."""
    barrier = threading.Barrier(len(actions))

    def after_the_others(action):
        def run(copy):
            barrier.wait(PATIENCE)
            return action(copy)

        return run

    futures = [elsewhere(reseller, after_the_others(action)) for action in actions]
    return [future.exception(PATIENCE) or future.result() for future in futures]


def without_waiting(reseller, action):
    """Runs an action on another connection. It raises `Busy` if a lock is in its way."""
    return elsewhere(reseller, action, waits=0.3).result(PATIENCE)


@contextmanager
def held_open(reseller, opens):
    """Keeps the context manager that `opens` returns open on another connection, for as long as the block runs."""
    has_begun = threading.Event()
    may_end = threading.Event()

    def hold(copy):
        with opens(copy):
            has_begun.set()
            may_end.wait(PATIENCE)

    future = elsewhere(reseller, hold)
    try:
        assert has_begun.wait(PATIENCE), future.exception(0)
        yield
    finally:
        may_end.set()
        future.result(PATIENCE)


def once_before(monkeypatch, owner, name, action):
    """Runs an action before the first call of a function."""
    original = getattr(owner, name)

    def first_call(*arguments, **options):
        monkeypatch.setattr(owner, name, original)
        action()
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, first_call)

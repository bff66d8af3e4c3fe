"""Deadlines for a whole exchange with another server.

A socket's timeout starts again with each byte, so a server that answers a byte at a time never trips it. A deadline
instead shuts the socket down when its time is up, which ends whichever read or write is under way.
"""

import functools
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")


class DeadlineExceeded(TimeoutError):
    """The other server did not finish in time. It may or may not have done what it was asked."""

    def __init__(self) -> None:
        super().__init__("時間内に応答がありません")


class _Watchdog:
    """Shuts down the socket that an exchange is using, once its time is up."""

    def __init__(self, ends_at: float) -> None:
        self.ends_at = ends_at
        self._lock = threading.Lock()
        self._socket: socket.socket | None = None
        self._timer = threading.Timer(self.seconds_left(), self._cut)
        self._timer.daemon = True
        self._timer.start()

    def seconds_left(self) -> float:
        return self.ends_at - time.monotonic()

    def watch(self, connection: socket.socket) -> None:
        with self._lock:
            self._forget()
            # A descriptor of our own stays valid when the caller closes the socket, or wraps it in TLS.
            self._socket = socket.fromfd(connection.fileno(), connection.family, connection.type)

    def stop(self) -> None:
        self._timer.cancel()
        with self._lock:
            self._forget()

    def _forget(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _cut(self) -> None:
        with self._lock, suppress(OSError):
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)


_watchdog: ContextVar[_Watchdog | None] = ContextVar("watchdog", default=None)


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Gives the block's exchange this long, or as long as an enclosing deadline has left if that is less.

    It raises `DeadlineExceeded` after a block that ran out of time, even one that seemed to succeed, as a reply that
    was cut short can look whole. It ends only waits that go through `watch`, `call_in_time` or `with_deadlines`.
    """
    ends_at = time.monotonic() + seconds
    enclosing = _watchdog.get()
    watchdog = _Watchdog(min(ends_at, enclosing.ends_at) if enclosing else ends_at)
    token = _watchdog.set(watchdog)
    try:
        yield
    except Exception:
        require_time_left()
        raise
    else:
        require_time_left()
    finally:
        _watchdog.reset(token)
        watchdog.stop()


def require_time_left() -> None:
    """Raises `DeadlineExceeded` if the current deadline has passed."""
    watchdog = _watchdog.get()
    if watchdog and watchdog.seconds_left() <= 0:
        raise DeadlineExceeded


def watch(connection: socket.socket) -> None:
    """Has the current deadline end this socket's waits, in place of those of the socket that it watched before."""
    watchdog = _watchdog.get()
    if watchdog:
        watchdog.watch(connection)
        require_time_left()


def call_in_time(call: Callable[[], T]) -> T:
    """Returns the result of a call that cannot be interrupted, such as a DNS look-up, unless the deadline comes first.

    A late call is left to finish in a thread of its own, so it must have some timeout, and must change nothing.
    """
    watchdog = _watchdog.get()
    if not watchdog:
        return call()
    require_time_left()
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    if not wait([outcome], watchdog.seconds_left()).done:
        raise DeadlineExceeded
    return outcome.result()


@functools.cache
def with_deadlines(pool_class: Any) -> Any:
    """Returns a subclass of one of urllib3's connection pools, whose requests keep to the current deadline."""

    class Connection(pool_class.ConnectionCls):
        def _new_conn(self) -> socket.socket:
            connection: socket.socket = call_in_time(super()._new_conn)
            watch(connection)
            return connection

        def putrequest(self, *args: Any, **kwargs: Any) -> None:
            if self.sock:  # It may have been kept alive since an earlier deadline.
                # TLS through a TLS proxy wraps the socket.
                watch(self.sock if isinstance(self.sock, socket.socket) else self.sock.socket)
            super().putrequest(*args, **kwargs)

    return type(pool_class.__name__, (pool_class,), {"ConnectionCls": Connection})

"""Helpers for ports, waiting and child processes, which the embedded servers and the supervisor share."""

import ctypes
import signal
import socket
import sys
import time
from collections.abc import Callable

from django.core.exceptions import ImproperlyConfigured

LOOPBACK = "127.0.0.1"
_PR_SET_PDEATHSIG = 1


class ServerError(ImproperlyConfigured):
    """A server could not be started."""


def free_port(wanted: int = 0) -> int:
    """Returns a free loopback port: any one, or `wanted`. It raises `OSError` if that one is taken."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind((LOOPBACK, wanted))
        return int(probe.getsockname()[1])


def is_listening(port: int) -> bool:
    """Returns whether a server accepts connections on this loopback port."""
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def wait_until(condition: Callable[[], object], *, seconds: int) -> bool:
    """Polls until the condition holds, and returns False if the time runs out first."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def stop_with_parent() -> None:
    """Makes a new child process get SIGTERM when its parent dies, even by SIGKILL. It works on Linux only."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)

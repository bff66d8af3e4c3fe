"""What the embedded servers and the supervisor share."""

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
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind((LOOPBACK, wanted))
        return int(probe.getsockname()[1])


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def wait_until(condition: Callable[[], object], *, seconds: int) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def stop_with_parent() -> None:
    """Runs in a new child, so that it does not outlive a parent that is killed outright."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)

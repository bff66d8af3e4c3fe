"""The `bss` command."""

import gc
import os
import signal
import sys

_SIGNAL_EXIT_BASE = 128  # By convention, a process that a signal ends exits with this plus the signal's number.


def _ensure_utf8_mode() -> None:
    """Restarts Python in UTF-8 mode under a locale, such as Latin-1, that cannot hold Japanese names and messages."""
    can_encode_japanese = bool("円".encode(sys.getfilesystemencoding(), "ignore"))
    if not can_encode_japanese:
        os.execve(sys.executable, [sys.executable, "-Xutf8", *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})


def main() -> None:
    """Runs the management command that the command line names."""
    _ensure_utf8_mode()
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "bssplatform.settings")
    # An ordinary exit, so that the embedded database is stopped on SIGTERM too.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(_SIGNAL_EXIT_BASE + number))
    gc.disable()  # Loading the code makes no garbage. The app's `ready` turns it on again.

    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line

    try:
        execute_from_command_line(["bss", *sys.argv[1:]])
    except ImproperlyConfigured as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(_SIGNAL_EXIT_BASE + signal.SIGINT)
    finally:
        gc.freeze()  # Or Python would search all of it for garbage once more before it exits.

"""The `bss` command."""

import os
import signal
import sys


def _restart_unless_japanese_fits() -> None:
    """Under a locale such as Latin-1, Japanese arguments, file names and messages need Python's UTF-8 mode."""
    if not "円".encode(sys.getfilesystemencoding(), "ignore"):
        os.execve(sys.executable, [sys.executable, "-Xutf8", *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})


def main() -> None:
    _restart_unless_japanese_fits()
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "bssplatform.settings")
    # An ordinary exit, so that the embedded database is stopped on SIGTERM too.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))

    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line

    try:
        execute_from_command_line(["bss", *sys.argv[1:]])
    except ImproperlyConfigured as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)

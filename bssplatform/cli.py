"""The `bss` command."""

import os
import signal
import sys


def main() -> None:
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

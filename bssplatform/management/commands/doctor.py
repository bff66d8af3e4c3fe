"""The `bss doctor` command, which checks the installation."""

from typing import Any

from bssplatform.maintenance.doctor import CHECKS, FAILURES
from bssplatform.management.base import PlatformCommand
from common.errors import Refused


class Command(PlatformCommand):
    help = "Tries each thing that the installation depends on, and names what is missing."
    prepares_database = False

    def handle(self, *args: Any, **options: Any) -> None:
        failed = []
        for name, check in CHECKS.items():
            try:
                self.stdout.write(f"ok      {name}: {check()}")
            except FAILURES as error:
                failed.append(name)
                self.stdout.write(f"FAILED  {name}: {' '.join(str(error).split())}")
        if failed:
            raise Refused(f"To fix: {', '.join(failed)}.")

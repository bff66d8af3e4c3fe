"""The `bss backup` command, which writes a backup."""

from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from bssplatform.maintenance.backups import back_up
from bssplatform.management.base import PlatformCommand


class Command(PlatformCommand):
    help = "Writes the database, the stored files and the keys to one archive. The server may keep running."
    prepares_database = False  # So that a backup before an upgrade is of the old schema.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, **options: Any) -> None:
        back_up(options["file"])
        self.stdout.write(f"Wrote {options['file']}. It holds the keys, so keep it as safe as they are.")

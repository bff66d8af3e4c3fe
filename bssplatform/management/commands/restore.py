"""The `bss restore` command, which loads a backup."""

from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from bssplatform.database.prepare import prepare_database
from bssplatform.maintenance.backups import restore
from bssplatform.management.base import PlatformCommand
from tenants.services.directory import all_tenants


class Command(PlatformCommand):
    help = "Loads a backup into an empty installation, and migrates it."
    prepares_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, **options: Any) -> None:
        restore(options["file"])
        prepare_database()
        self.stdout.write(f"Restored. Tenants: {', '.join(tenant.slug for tenant in all_tenants()) or 'none'}")

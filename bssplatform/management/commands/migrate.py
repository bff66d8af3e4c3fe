"""The `bss migrate` command, which brings the database up to date."""

from typing import Any

from django.core.management.base import CommandParser
from django.db.migrations.autodetector import MigrationAutodetector

from bssplatform.management.base import PlatformCommand


class Command(PlatformCommand):
    """Replaces Django's `migrate`.

    That one would run as the app's role, and leave new tables without row-level security.
    """

    help = "Brings the database up to date. Every other command does so too."
    autodetector = MigrationAutodetector  # A system check reads it.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--noinput", "--no-input", action="store_true", help="accepted for Django's sake")

    def handle(self, *args: Any, **options: Any) -> None:
        # `PlatformCommand.execute` has already done the work.
        self.stdout.write("The database is up to date.")

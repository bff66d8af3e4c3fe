"""The `bss reset_password` command, which resets a staff account's password."""

from typing import Any

from django.core.management.base import CommandParser

from bssplatform.management.base import TenantCommand
from tenants.accounts.services.passwords import reset_password
from tenants.permissions import Actor


class Command(TenantCommand):
    help = "Signs a staff account out, and prints a new one-time password for it."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("username")

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        password = reset_password(actor=actor, username=options["username"])
        self.stdout.write(f"password: {password}")

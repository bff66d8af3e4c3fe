"""The `bss create_account` command, which creates a staff account."""

from typing import Any

from django.core.management.base import CommandParser

from bssplatform.management.base import TenantCommand
from tenants.accounts.services.accounts import create_account
from tenants.permissions import DEFAULT_GROUPS, OPERATORS, Actor


class Command(TenantCommand):
    help = "Creates a staff account, and prints its one-time password."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("username")
        parser.add_argument("--group", required=True, help=", ".join([*DEFAULT_GROUPS, OPERATORS]))

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        password = create_account(actor=actor, username=options["username"], group=options["group"])
        self.stdout.write(f"password: {password}")

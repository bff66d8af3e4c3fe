"""The `bss create_operator` command, which creates an operator, or resets one's password."""

from typing import Any

from django.core.management.base import CommandParser

from bssplatform.management.base import PlatformCommand, argument_type
from bssplatform.ops.services import operators
from tenants.isolation.context import directory_scope


class Command(PlatformCommand):
    help = "Creates an operator of the platform, and prints a one-time password for /ops/."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username", type=argument_type(operators.parse_username))
        parser.add_argument("--reset", action="store_true", help="give an existing operator a new password")

    def handle(self, *args: Any, **options: Any) -> None:
        issue = operators.reset_operator if options["reset"] else operators.create_operator
        with directory_scope():
            password = issue(by=operators.COMMAND_LINE, username=options["username"])
        self.stdout.write(f"console: /ops/\nusername: {options['username']}\npassword: {password}")

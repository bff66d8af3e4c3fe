"""The `bss create_token` command, which issues an API token."""

from typing import Any

from django.core.management.base import CommandParser

from bssplatform.api.tokens.services import issue_token
from bssplatform.management.base import TenantCommand, argument_type
from common.errors import Refused
from common.japanese.text import parse_text
from tenants.models import Account
from tenants.permissions import Actor, Permission


class Command(TenantCommand):
    help = "Issues an API token for a staff account, and prints it."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("username")
        parser.add_argument("--name", required=True, type=argument_type(lambda text: parse_text(text, limit=100)))
        parser.add_argument(
            "--permission",
            dest="permissions",
            action="append",
            choices=Permission.values,
            metavar="CODE",
            help="by default all that the account has now",
        )

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        account = Account.objects.filter(username=options["username"].lower()).first()
        if not account:
            raise Refused(f"アカウント「{options['username']}」はありません。")
        permissions = options["permissions"] or account.group.permissions
        self.stdout.write(issue_token(actor=actor, account=account, name=options["name"], permissions=permissions))

"""The `bss reconcile` command, which reconciles the carriers' bills."""

from typing import Any

from django.core.management.base import CommandParser

from billing.wholesale.services.reconciliation import reconcile
from bssplatform.management.base import TenantCommand, argument_type
from common.dates import month_text
from common.japanese.datetimes import parse_month
from tenants.permissions import Actor


class Command(TenantCommand):
    help = "Compares a usage month's carrier bills with the contracts."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("month", type=argument_type(parse_month), metavar="YYYY-MM", help="the usage month")

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        unresolved_count = reconcile(actor=actor, month=options["month"])
        self.stdout.write(f"{month_text(options['month'])}利用分: 未解決の差異 {unresolved_count:,} 件")

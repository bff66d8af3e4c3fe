"""The `bss clock` command, which shows or advances a tenant's clock."""

from typing import Any

from django.core.management.base import CommandParser

from bssplatform.management.base import TenantCommand, argument_type
from common.japanese.datetimes import parse_moment
from tenants.clock import advance_clock
from tenants.permissions import Actor


class Command(TenantCommand):
    help = "Shows a tenant's clock, or advances a sandbox's and runs the work that falls due on the way."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "datetime", nargs="?", type=argument_type(parse_moment), help="JST, such as 2026-04-08T09:00"
        )

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        if options["datetime"]:
            advance_clock(actor=actor, to=options["datetime"], progress=self.say)
        self.stdout.write(actor.tenant.now().isoformat(timespec="seconds"))

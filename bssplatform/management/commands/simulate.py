"""The `bss simulate` command, which switches a sandbox's simulators."""

from typing import Any

from django.core.management.base import CommandParser

from bssplatform.management.base import TenantCommand
from tenants.permissions import Actor
from tenants.services.settings import change_tenant_settings
from tenants.services.simulators import SIMULATORS


class Command(TenantCommand):
    help = "Switches one of a sandbox's simulators on or off, and prints those that are on."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("simulator", choices=list(SIMULATORS))
        parser.add_argument("state", choices=["on", "off"])

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        states = {name: actor.tenant.simulates(name) for name in SIMULATORS}
        states[options["simulator"]] = options["state"] == "on"
        change_tenant_settings(actor=actor, values={"simulators": [name for name, is_on in states.items() if is_on]})
        self.stdout.write(f"on: {', '.join(actor.tenant.simulators) or '(none)'}")

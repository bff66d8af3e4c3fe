"""The `bss simulate_dispute` command, which has the payment simulator report a chargeback."""

from typing import Any

from django.core.management.base import CommandParser

from billing.payments.cards.webhook import simulate_dispute
from bssplatform.management.base import TenantCommand
from tenants.permissions import Actor


class Command(TenantCommand):
    help = "Has a sandbox's payment simulator dispute one of its card payments, or report that the dispute is won."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("payment", type=int, help="the number in the URL of the payment's page")
        parser.add_argument("amount", type=int, help="the disputed yen")
        parser.add_argument("--name", default="1", help="tells it from the payment's other disputes")
        parser.add_argument("--won", action="store_true", help="returns the money")

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        simulate_dispute(
            actor=actor,
            payment_id=options["payment"],
            amount=options["amount"],
            name=options["name"],
            is_won=options["won"],
        )

"""The `bss close` command, which closes a billing month."""

from typing import Any

from billing.invoices.services.close import close_month
from bssplatform.management.base import MonthCommand
from tenants.permissions import Actor


class Command(MonthCommand):
    help = "Refreshes a billing month and finalises it. Months close in order, after their correction window."

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        self.report(actor, close_month(actor=actor, month=options["month"], progress=self.say))

"""The `bss bill` command, which refreshes a month's draft invoices."""

from typing import Any

from billing.invoices.drafts.refresh import refresh_drafts
from bssplatform.management.base import MonthCommand
from tenants.permissions import Actor


class Command(MonthCommand):
    help = "Refreshes a billing month's draft invoices."

    def run(self, actor: Actor, options: dict[str, Any]) -> None:
        self.report(actor, refresh_drafts(actor=actor, month=options["month"], progress=self.say))

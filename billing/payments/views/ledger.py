"""The page of the ledger's trial balance."""

from typing import Any

from billing.payments.ledger.balances import trial_balance
from billing.payments.models import Posting
from billing.payments.services.settings import account_names
from billing.payments.views.base import tabs_beside
from tenants.console.pages import Page
from tenants.permissions import Permission


class TrialBalancePage(Page):
    """The page that shows each account's debits and credits to date."""

    permissions = [Permission.BILLING_DOWNLOAD]
    template = "payments/trial_balance.html"

    def context(self) -> dict[str, Any]:
        names = account_names(self.tenant)
        totals = trial_balance(Posting.objects.all())
        rows = [
            (names[account], debit, credit, debit - credit)
            for account, (debit, credit) in totals.items()
            if debit or credit
        ]
        total_debit = sum(debit for debit, _ in totals.values())
        total_credit = sum(credit for _, credit in totals.values())
        rows.append(("合計", total_debit, total_credit, total_debit - total_credit))
        return {"tabs": tabs_beside(self.actor, "trial_balance"), "rows": rows}

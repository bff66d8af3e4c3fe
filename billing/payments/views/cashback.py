"""The page on which staff grant the cashback that has fallen due."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from billing.payments.ledger.balances import in_arrears
from billing.payments.services.cashback import decide_cashback
from billing.payments.views.base import tabs_beside
from common.dates import add_months
from common.db.lookups import IdArray
from contracts.services.cashback import DueCashback, amount_for, due_cashback
from contracts.timeline_loader import load_outlines
from customers.models import Customer
from tenants.console.pages import Page
from tenants.permissions import Permission

_ROWS_SHOWN = 200


class DueCashbackPage(Page):
    """The page that lists the contracts whose cashback is due. Posting to it grants or declines the ticked ones."""

    permissions = [Permission.INVOICE_VIEW]
    template = "payments/due_cashback.html"

    def context(self) -> dict[str, Any]:
        groups = [(due, due.contracts.count(), self._rows(due)) for due in due_cashback(self.tenant)]
        return {"groups": groups, "tabs": tabs_beside(self.actor, "due_cashback")}

    def _rows(self, due: DueCashback) -> list[dict[str, Any]]:
        today = self.tenant.today()
        contracts = list(due.contracts[:_ROWS_SHOWN])
        timelines = load_outlines(IdArray.of(contract.pk for contract in contracts))
        owners = Customer.objects.in_bulk({timeline.owner_on(today) for timeline in timelines.values()})
        late_ids = set(in_arrears(today).filter(customer_id__any=owners).values_list("customer_id", flat=True))
        rows = []
        for contract in contracts:
            owner = owners[timelines[contract.pk].owner_on(today)]
            month = add_months(contract.start_date or today, due.spec.month)
            amount = amount_for(due.spec, contract)
            rows.append(
                {
                    "contract": contract,
                    "owner": owner,
                    "month": month,
                    "amount": amount,
                    "is_late": owner.pk in late_ids,
                }
            )
        return rows

    def post(self, request: HttpRequest) -> HttpResponseBase:
        ids = [
            int(text)
            for text in request.POST.getlist("contracts")[:_ROWS_SHOWN]
            if text.isascii() and text.isdecimal() and len(text) < 18
        ]
        is_granted = "grant" in request.POST
        count = decide_cashback(
            actor=self.actor,
            catalog=request.POST.get("catalog", ""),
            code=request.POST.get("code", ""),
            contract_ids=ids,
            is_granted=is_granted,
        )
        messages.success(request, f"{count:,} 件を{'付与' if is_granted else '対象外に'}しました。")
        return redirect(request.path)

"""The page that lists closed invoices which billed more for unpaid works than the legal cap."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from billing.invoices.services.works_cap import billed_over_cap
from contracts.models import WorkJob
from contracts.services.works import apply_works_cap
from tenants.console.pages import Page
from tenants.permissions import Permission


class OverCapPage(Page):
    """The page that lists those invoices. Posting to it has the next invoice give one excess back."""

    permissions = [Permission.INVOICE_VIEW]
    template = "invoices/over_cap.html"

    def context(self) -> dict[str, Any]:
        return {"rows": list(billed_over_cap(self.tenant))}

    def post(self, request: HttpRequest) -> HttpResponseBase:
        self.actor.require(Permission.INVOICE_CHANGE)
        for row in list(billed_over_cap(self.tenant)):
            if str(row.job_id) == request.POST.get("job"):
                apply_works_cap(actor=self.actor, job=WorkJob.objects.get(pk=row.job_id))
                messages.success(request, f"契約 {row.contract} の超えた額を、次の請求で返します。")
        return redirect(request.path)

"""The page of one convenience-store slip."""

from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from billing.payments.forms.collection import ReissueForm
from billing.payments.providers.slips import reissue_slip
from billing.payments.services import documents
from billing.payments.views.base import pdf_response
from common.japanese.numbers import yen_text
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class SlipPage(FormPage):
    """The page that reissues a slip with a new due date. With `?pdf`, it downloads the slip instead."""

    permissions = [Permission.INVOICE_VIEW]
    form_class = ReissueForm
    template = "payments/slip_page.html"
    introduction = "再発行すると、再発行区分と支払期限の違うバーコードになります。前の払込票での入金も受け付けます。"
    button = "再発行する"
    done = "再発行しました。"

    def load(self) -> None:
        self.slip = get_object_or_404(documents.open_slips(), pk=self.kwargs["pk"])
        self.title = f"払込票: {self.slip.customer.display_name} {yen_text(self.slip.amount)}"

    def initial(self) -> dict[str, Any]:
        return {"due_date": max(self.slip.due_date, self.tenant.today())}

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if "pdf" in request.GET:
            return pdf_response(documents.slips_pdf(actor=self.actor, requests=[self.slip]), f"slip-{self.slip.number}")
        return super().get(request)

    def back(self) -> str:
        return console_url("collections", month=self.slip.month)

    def save(self, values: dict[str, Any]) -> str:
        reissue_slip(actor=self.actor, slip=self.slip, **values)
        return self.request.path

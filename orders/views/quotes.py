import io
from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponseBase

from common.forms import Form, date_field, text_field
from common.web.downloads import download
from contracts.catalog.services.store import load_tariff
from contracts.forms.works import WorkFields
from contracts.permissions import ORDERED_SERVICES
from orders.fibre.order_fields import ORDER_FIELDS
from orders.forms.options import OptionFields
from orders.services.quotes import QUOTING, quote, quote_pdf
from orders.states import Kind
from orders.views.new_order import plan_choices
from orders.works import Works
from tenants.console.pages import FormPage


class QuotePage(FormPage):
    """It needs no customer, and stores nothing."""

    permissions = QUOTING
    template = "orders/quote.html"
    title = "見積"
    button = "計算する"

    def load(self) -> None:
        self.tariff, self.plan = load_tariff(), self.request.GET.get("plan", "")
        if not self.plan:
            return
        if self.plan not in self.tariff.plans or self.tariff.plans[self.plan].service not in ORDERED_SERVICES:
            raise Http404
        catalog = self.tariff.plan_catalog[self.plan]
        today = self.tenant.today()
        self.option_fields = OptionFields(self.tariff, self.plan, today)
        self.work_fields = WorkFields(catalog, today, Works.suggested(catalog, Kind.NEW, self.plan).rows)

    def context(self) -> dict[str, Any]:
        chooser = Form(initial={"plan": self.plan})
        chooser.add({"plan": forms.ChoiceField(label="プラン", choices=plan_choices(self.tenant, self.tariff))})
        return {"chooser": chooser}

    def initial(self) -> dict[str, Any]:
        return {"start": self.tenant.today()}

    def adapt(self, form: Form) -> None:
        if self.plan:
            form.add({"recipient": text_field("宛名", limit=120, required=False), "start": date_field("利用開始日")})
            self.option_fields.add_to(form)
            self.work_fields.add_to(form, section="工事費")
            for name in form.fields.keys() & ORDER_FIELDS.keys():  # They change no price.
                del form.fields[name]

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self.form(request.POST)
        months = []
        if self.plan and form.is_valid():
            with form.showing_refusals():
                values = form.cleaned_data
                chosen = {"options": self.option_fields.read(values), "works": Works.of_form(self.work_fields, values)}
                months = quote(actor=self.actor, plan=self.plan, start=values["start"], **chosen)  # type: ignore[arg-type]
                if "pdf" in request.POST:
                    name = self.tariff.plans[self.plan].name
                    pdf = quote_pdf(
                        actor=self.actor, recipient=values["recipient"], plan=name, start=values["start"], months=months
                    )
                    return download(io.BytesIO(pdf), name="quote.pdf", content_type="application/pdf")
        return self.render(self.template, form=form, months=[(month, None) for month in months])

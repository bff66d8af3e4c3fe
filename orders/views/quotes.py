"""The page that quotes a fibre, phone or mobile plan."""

import io
from typing import Any

from django.http import Http404, HttpRequest, HttpResponseBase

from common.forms import Form
from common.web.downloads import download
from contracts.catalog.enums import Service
from contracts.catalog.services.store import load_tariff
from contracts.permissions import ORDERED_SERVICES
from orders.fibre.order_fields import ORDER_FIELDS
from orders.forms.new_order import plan_choices
from orders.forms.options import OptionFields
from orders.forms.quotes import QuoteForm, QuotePlanForm, add_prospect_fields
from orders.services.quotes import QUOTE_PERMISSIONS, Prospect, Quote, quote, quote_pdf
from orders.states import Kind
from orders.works import Works
from tenants.console.pages import FormPage
from tenants.permissions import Permission

_QUOTED_SERVICES = (*ORDERED_SERVICES, Service.MOBILE)


class QuotePage(FormPage):
    """The page that estimates a plan's first months, on screen or as a PDF.

    A customer is optional, and it stores no quote.
    """

    permissions = QUOTE_PERMISSIONS
    form_class = QuoteForm
    template = "orders/quote.html"
    title = "見積"
    button = "計算する"

    def load(self) -> None:
        self.tariff = load_tariff()
        self.plan = self.request.GET.get("plan", "")
        if not self.plan:
            return
        if self.plan not in self.tariff.plans or self.tariff.plans[self.plan].service not in _QUOTED_SERVICES:
            raise Http404
        catalog = self.tariff.plan_catalog[self.plan]
        today = self.tenant.today()
        self.option_fields = OptionFields(self.tariff, self.plan, today)
        self.work_fields = Works.suggested(catalog, Kind.NEW, self.plan, today).as_fields(catalog, today)

    def context(self) -> dict[str, Any]:
        chooser = QuotePlanForm(initial={"plan": self.plan})
        chooser.set_choices("plan", plan_choices(self.tenant, self.tariff, _QUOTED_SERVICES))
        return {"chooser": chooser}

    def initial(self) -> dict[str, Any]:
        return {"start": self.tenant.today(), "customer": self.request.GET.get("customer", "")}

    def adapt(self, form: Form) -> None:
        if self.plan:
            add_prospect_fields(
                form, self.tariff, self.plan, may_view_customers=self.actor.can(Permission.CUSTOMER_VIEW)
            )
            self.option_fields.add_to(form)
            self.work_fields.add_to(form, section="工事費")
            for name in form.fields.keys() & ORDER_FIELDS.keys():  # They change no price.
                del form.fields[name]

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self.form(request.POST)
        quoted = Quote([], None)
        if self.plan and form.is_valid():
            with form.showing_refusals():
                quoted = self._estimate(form.cleaned_data)
                if "pdf" in request.POST:
                    return self._download_pdf(form.cleaned_data, quoted)
        return self.render(
            self.template,
            form=form,
            months=[(month, None) for month in quoted.months],
            outlook=quoted.outlook,
            notes=quoted.notes,
        )

    def _estimate(self, values: dict[str, Any]) -> Quote:
        options = self.option_fields.read(values)
        works = Works.from_form(self.work_fields, values)
        channel = values["channel"].name if values.get("channel") else ""
        prospect = Prospect(values.get("customer") or None, channel, values.get("campaign_code", ""))
        return quote(
            actor=self.actor, plan=self.plan, options=options, works=works, start=values["start"], prospect=prospect
        )

    def _download_pdf(self, values: dict[str, Any], quoted: Quote) -> HttpResponseBase:
        plan_name = self.tariff.plans[self.plan].name
        pdf = quote_pdf(
            actor=self.actor,
            recipient=values["recipient"] or (values["customer"].display_name if values.get("customer") else ""),
            plan=plan_name,
            start=values["start"],
            quoted=quoted,
        )
        return download(io.BytesIO(pdf), name="quote.pdf", content_type="application/pdf")

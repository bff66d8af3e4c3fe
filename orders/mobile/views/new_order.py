"""The pages that place mobile orders. Each shows the order and its cost before it places it."""

from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.forms import Form, RowField
from contracts.catalog.enums import Service
from contracts.catalog.models import Plan
from contracts.catalog.services.store import load_tariff
from contracts.custom_fields import remarks_in
from contracts.forms.sales import sales_facts
from contracts.models import Contract
from contracts.timeline_loader import load_timeline
from customers.models import Customer
from orders.forms.sections import add_sections
from orders.mobile import order_fields, selectors
from orders.mobile.display import order_facts
from orders.mobile.forms import ChooseSimForm, add_contract_fields, add_option_field, add_request_fields
from orders.mobile.models import OPENINGS, Kind, MobileOrder
from orders.mobile.services import place
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission

_NOT_CARRIED = ("csrfmiddlewaretoken", "place", "edit")
"""The posted values that the confirmation page does not post again."""


class ChooseSimPage(FormPage):
    """The first page of a new SIM's order, which chooses the customer, the kind and the plan."""

    permissions = [Permission.MOBILE_REGISTER]
    form_class = ChooseSimForm
    title = "モバイルの申込"
    button = "次へ"
    done = ""

    def initial(self) -> dict[str, Any]:
        return {"kind": Kind.NEW.value, **self.request.GET.dict()}

    def adapt(self, form: Form) -> None:
        on_sale = load_tariff().plans_on_sale(self.tenant.today())
        form.set_rows("plan", Plan.objects.filter(service=Service.MOBILE, code__in=on_sale).order_by("pk"))

    def back(self) -> str:
        return console_url("mobile_orders")

    def save(self, values: dict[str, Any]) -> str:
        return console_url("order_sim", values["customer"].code, kind=values["kind"], plan=values["plan"].code)


class _MobileOrderPage(FormPage):
    """An order form that leads to a confirmation, from which the user places the order or goes back to edit it."""

    button = "確認へ進む"
    kind: Kind

    def place_order(self, values: dict[str, Any], request: place.MobileOrderRequest) -> MobileOrder:
        """Places the order. For the confirmation it is called too, and rolled back."""
        raise NotImplementedError

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self.form(request.POST)
        if form.is_valid() and "edit" not in request.POST:
            with form.showing_refusals():
                values = form.cleaned_data
                order_request = place.MobileOrderRequest(
                    kind=self.kind,
                    details=values,
                    plan=values.get("plan"),
                    options=values.get("options", ()),
                    wished_date=values["wished_date"],
                    memo=values["memo"],
                    request_key=values["request_key"],
                )
                if "place" not in request.POST:
                    return self._confirmation(values, order_request)
                order = self.place_order(values, order_request)
                messages.success(request, f"オーダー {order.number} を申し込みました。")
                return redirect(console_url("mobile_order", order.number))
        return self.render(self.template, form=form)

    def _confirmation(self, values: dict[str, Any], order_request: place.MobileOrderRequest) -> HttpResponseBase:
        order, months, outlook = place.preview_order(self.actor, lambda: self.place_order(values, order_request))
        carried = []
        for name, posted_values in self.request.POST.lists():
            if name not in _NOT_CARRIED:
                carried += [(name, value) for value in posted_values]
        return self.render(
            "orders/confirm.html",
            preview={"months": months, "assumed_date": order.wished_date},
            facts=[*order_facts(order), *((label, value) for label, value in sales_facts(values).items() if value)],
            outlook=outlook,
            carried=carried,
            without_quote=True,
        )


def _initial_contact(customer: Customer) -> dict[str, Any]:
    """Returns the customer's details as the initial holder and delivery address."""
    return {
        "holder": customer.name,
        "holder_kana": customer.name_kana,
        "holder_postcode": customer.postcode,
        "holder_address": customer.address,
        "holder_phone": customer.phone,
        "holder_email": customer.email,
        "delivery_name": customer.display_name,
        "delivery_postcode": customer.postcode,
        "delivery_address": customer.address,
        "delivery_phone": customer.phone,
    }


class OrderSimPage(_MobileOrderPage):
    """The page that orders a new or ported SIM for a customer."""

    permissions = [Permission.MOBILE_REGISTER]

    def load(self) -> None:
        self.customer = get_object_or_404(Customer, code=self.kwargs["code"])
        self.plan = get_object_or_404(Plan, code=self.request.GET.get("plan", ""), service=Service.MOBILE)
        if self.request.GET.get("kind") not in OPENINGS:
            raise Http404
        self.kind = Kind(self.request.GET["kind"])
        self.title = f"モバイル {self.kind.label}の申込: {self.customer.display_name}"
        self.introduction = f"プランは {self.plan.name} です。"
        if selectors.has_voice(load_tariff(), self.plan.code):
            self.introduction += "申し込むと、本人性確認の依頼をメールで送ります。"

    def initial(self) -> dict[str, Any]:
        return _initial_contact(self.customer)

    def adapt(self, form: Form) -> None:
        add_sections(form, order_fields.SECTIONS[self.kind])
        add_option_field(form, self.plan.code, self.tenant.today())
        add_request_fields(form)
        add_contract_fields(form, self.plan.code)

    def back(self) -> str:
        return console_url("new_mobile_order", customer=self.customer.code)

    def place_order(self, values: dict[str, Any], request: place.MobileOrderRequest) -> MobileOrder:
        """Orders the SIM on the plan that the URL names, with the new contract's details."""
        request.plan = self.plan
        return place.order_sim(
            actor=self.actor,
            customer=self.customer,
            request=request,
            channel=values["channel"],
            site=values["site"],
            contract_memo=values["contract_memo"],
            remarks=remarks_in(values),
            campaign_code=values.get("campaign_code", ""),
            referrer=values.get("referrer"),
        )


class ChangeSimPage(_MobileOrderPage):
    """The page that orders a change to a line, or its closing. The URL names the kind."""

    permissions = [Permission.MOBILE_CHANGE]

    def load(self) -> None:
        self.contract = get_object_or_404(Contract, code=self.kwargs["code"], first_plan__service=Service.MOBILE)
        if self.kwargs["kind"] not in Kind.values or self.kwargs["kind"] in OPENINGS:
            raise Http404
        self.kind = Kind(self.kwargs["kind"])
        self.timeline = load_timeline(self.contract.pk)
        self.title = f"{self.kind.label}の申込: 契約 {self.contract.code}"

    def initial(self) -> dict[str, Any]:
        today = self.tenant.today()
        line = selectors.line_of(self.contract)
        current = {
            "sim_size": line.sim_size,
            "iccid": line.iccid,
            "options": sorted(selectors.held_options(load_tariff(), self.timeline, today)),
        }
        owner = Customer.objects.get(pk=self.timeline.owner_on(today))
        return {**_initial_contact(owner), **line.holder, **current}

    def adapt(self, form: Form) -> None:
        plan = self.timeline.plan_on(self.tenant.today())
        add_sections(form, order_fields.SECTIONS.get(self.kind, ()))
        if self.kind == Kind.OPTIONS:
            add_option_field(form, plan, self.tenant.today(), held=form.initial["options"])
        elif self.kind == Kind.PLAN:
            form.add({"plan": RowField("変更後のプラン")})
            plan_codes = load_tariff().plans_on_sale(self.tenant.today()).keys() & selectors.other_plans(
                load_tariff(), plan
            )
            form.set_rows("plan", Plan.objects.filter(code__in=plan_codes).order_by("pk"))
        add_request_fields(form)

    def back(self) -> str:
        return console_url("contract", self.contract.code)

    def place_order(self, values: dict[str, Any], request: place.MobileOrderRequest) -> MobileOrder:
        """Orders the change for the contract that the URL names."""
        return place.order_change(actor=self.actor, contract=self.contract, request=request)

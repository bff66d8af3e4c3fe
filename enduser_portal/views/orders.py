"""The pages for self-service orders. Each shows the order's cost and terms before it is placed."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from django import forms
from django.http import Http404, HttpResponseBase
from django.shortcuts import redirect

from common.errors import Busy, Refused
from common.forms import Form
from common.japanese.identifiers import phone_text
from common.web.i18n import t
from contracts.catalog.enums import Service
from contracts.catalog.models import Plan
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.hooks import MonthEstimate
from contracts.services.outlook import Outlook
from enduser_portal import order_terms
from enduser_portal.forms import orders as order_forms
from enduser_portal.offers import card_of, orderable_options, orderable_plans, pays_by_card
from enduser_portal.prices import PricesWithTax
from enduser_portal.views.base import PortalFormPage, PortalPage
from enduser_portal.views.contracts import SELF_SERVICE, AboutMyContract
from orders.fibre.options import NEW_NUMBER, Options, OrderedNumber, has_own_numbers
from orders.fibre.services.new_lines import Application, order_line
from orders.mobile import order_fields, selectors
from orders.mobile.models import Kind, MobileOrder
from orders.mobile.services import place
from orders.services import preview
from orders.services.place import PlacedOrder
from orders.states import Kind as FibreKind
from orders.works import Works
from tenants.auth.rate_limits import allow_attempt
from tenants.console.routing import console_url
from tenants.models import Tenant
from tenants.permissions import Permission

MonthlyCosts = list[tuple[MonthEstimate, int | None]]
# The summary's own inputs. It carries every other posted value on in hidden fields.
_SUMMARY_INPUTS = ("csrfmiddlewaretoken", "place", "edit", "agrees")
_ORDERS_PER_HOUR = 10
_DEFAULT_WORKS_LEAD_TIME = timedelta(days=14)
# Where to show a refusal that names one of the order's fields.
_FORM_FIELD_BY_ORDER_FIELD = {"site_postcode": "postcode", "site_address": "address", "area": "address"}


def _plan_kind_text(tariff: Tariff, code: str) -> str:
    if tariff.plans[code].service == Service.FIBRE:
        return t("光回線", "Fibre")
    if tariff.plans[code].service == Service.VOICE:
        return t("固定電話", "Home phone")
    if selectors.has_voice(tariff, code):
        return t("音声通話とデータ", "Calls and data")
    return t("データ専用", "Data only")


def plan_cards(tenant: Tenant, route: str) -> list[dict[str, Any]]:
    """Returns what `portal/plans.html` shows of each orderable plan, with a link to `route` for that plan."""
    today = tenant.today()
    tariff = load_tariff()
    prices = PricesWithTax(tenant)
    return [
        {
            "name": plan.name,
            "kind": _plan_kind_text(tariff, code),
            "monthly": prices.yen(plan.monthly.on(today), plan.tax),
            "initial": prices.yen(plan.initial.on(today), plan.tax),
            "notes": [
                *(prices.span_text(span, plan.tax) for span in plan.by_month),
                prices.term_text(plan.term),
                *prices.included_texts(code),
            ],
            "url": console_url(route, code),
        }
        for code, plan in orderable_plans(tenant).items()
    ]


def _require_one_of_each_choice(codes: Collection[str]) -> None:
    items = load_tariff().items
    for label, count in Counter(items[code].choice for code in codes).items():
        if label and count > 1:
            raise Refused(t(f"{label}は、1つだけ選べます。", f"Choose only one of “{label}”."), field="options")


class PlansPage(PortalPage):
    """The page on which a signed-in customer chooses a plan to order."""

    template = "portal/plans.html"
    section = "home"

    def context(self) -> dict[str, Any]:
        self.title = t("プランを選ぶ", "Choose a plan")
        return {"plans": plan_cards(self.tenant, "my_order")}


class _OrderPage(PortalFormPage):
    """The base for order forms. Valid input leads to a summary, which places the order once the customer agrees."""

    section = "home"
    notes: list[str]
    """The terms and warnings for the summary."""

    def preview_cost(self, values: dict[str, Any]) -> tuple[date, MonthlyCosts, Outlook | None]:
        """Returns the day on which the order would take effect, and what it would cost. Nothing is saved."""
        raise NotImplementedError

    def place_order(self, values: dict[str, Any]) -> str:
        """Places the order, and returns its contract's code."""
        raise NotImplementedError

    def initial(self) -> dict[str, Any]:
        return {"postcode": self.customer.postcode, "address": self.customer.address}

    def form(self, *data: Any) -> Form:
        self.button = t("料金を確認する", "See the cost")
        form = super().form(*data)
        form.add({"request_key": order_forms.request_key_field()})
        self.order_form = form
        return form

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        """Places the order if the customer has agreed to its summary, and otherwise shows the summary."""
        _require_one_of_each_choice(values.get("options", ()))
        # The browser sends the key, so the prefix keeps it from matching another customer's order.
        values = values | {"request_key": f"{self.customer.pk}-{values['request_key']}"}
        try:
            if "place" in self.request.POST and self.request.POST.get("agrees"):
                return self._place_and_redirect(values)
            day, months, outlook = self.preview_cost(values)
        except Busy:
            raise
        except Refused as refusal:
            message = t(str(refusal), f"We cannot accept this as it stands: {refusal}")
            field = _FORM_FIELD_BY_ORDER_FIELD.get(refusal.field or "", refusal.field)
            raise Refused(message, field=field) from None
        return self.render(
            "portal/summary.html",
            facts=self._answers(values),
            day=day,
            months=months,
            outlook=outlook,
            notes=self.notes,
            carried=self._posted_values(),
            lacks_consent="place" in self.request.POST,
        )

    def delivery_details(self, values: dict[str, Any]) -> dict[str, str]:
        """Returns the order's details for sending a SIM to the customer at the address on the form."""
        return {
            "delivery_postcode": values["postcode"],
            "delivery_address": values["address"],
            "delivery": "個別配送",
            "delivery_name": self.customer.display_name,
            "delivery_phone": self.customer.phone,
        }

    def _place_and_redirect(self, values: dict[str, Any]) -> HttpResponseBase:
        if not allow_attempt({f"orders of {self.customer.pk}": _ORDERS_PER_HOUR}):
            raise Refused("お申込みが続いています。1時間ほどおいて、お試しください。")
        contract_code = self.place_order(values)
        return self.done(t("お申込みを受け付けました。", "We have your order."), "my_contract", contract_code)

    def _posted_values(self) -> list[tuple[str, str]]:
        """Returns the form's posted names and values, for the summary to post again."""
        pairs = []
        for name, values in self.request.POST.lists():
            if name not in _SUMMARY_INPUTS:
                pairs += [(name, value) for value in values]
        return pairs

    def _answers(self, values: dict[str, Any]) -> list[tuple[str, str]]:
        """Returns the label and the answer, as text, of each field that applies."""
        answers = []
        for field in self.order_form.visible_fields():
            if not self.order_form.applies(field.name):
                continue
            choice_labels = dict(getattr(field.field, "choices", ()))
            value = values.get(field.name)
            parts = value if isinstance(value, list) else [value]
            text = "\n".join(str(choice_labels.get(part, part)) for part in parts if part)
            answers.append((str(field.label), text or t("なし", "None")))
        return answers


class NewOrderPage(_OrderPage):
    """The page that orders a new SIM, fibre line or phone. The customer must pay by card, and have registered one."""

    def load(self) -> HttpResponseBase | None:
        code = self.kwargs["plan"]
        spec = orderable_plans(self.tenant).get(code)
        if not spec:
            raise Http404
        self.plan = Plan.objects.get(code=code)
        self.title = t(f"{spec.name}のお申込み", f"Order {spec.name}")
        if not pays_by_card(self.tenant, self.customer):
            return self.notice(
                self.title,
                t(
                    "マイページからのお申込みは、クレジットカード払いのお客さまに限ります。お問い合わせください。",
                    "Ordering here is for customers who pay by card. Please contact us.",
                ),
            )
        if not card_of(self.customer):
            return redirect(console_url("my_card", next=self.request.path))
        self.is_mobile = spec.service == Service.MOBILE
        self.has_voice = selectors.has_voice(load_tariff(), code)
        months_until_billed = load_tariff().months_until_billed(code, self.tenant.cycle)
        self.prices = PricesWithTax(self.tenant)
        self.catalog = load_tariff().plan_catalog[code]
        self.works = Works.suggested(self.catalog, FibreKind.NEW, code, self.tenant.today())
        self.notes = [
            *order_terms.term_notes(spec, self.prices),
            *self.prices.included_texts(code),
            *order_terms.new_order_terms(spec, months_until_billed=months_until_billed, has_voice=self.has_voice),
            *order_terms.reseller_terms(self.settings),
        ]
        return None

    def initial(self) -> dict[str, Any]:
        works_date = self.tenant.today() + _DEFAULT_WORKS_LEAD_TIME
        return super().initial() | {"number": Kind.NEW.value, "works_wish1": works_date}

    def fields(self) -> dict[str, forms.Field]:
        choices = order_forms.option_fields(self.plan.code, self.prices)
        code = order_forms.campaign_code_fields(self.catalog)
        if self.is_mobile:
            self.introduction = t(
                "本人確認書類と同じ住所をご入力ください。SIM もそちらへお届けします。",
                "Give the address on your identity document. We send the SIM there.",
            )
            return order_forms.new_sim_fields() | choices | code
        self.introduction = t(
            "回線を引く場所と、工事の希望日をご入力ください。",
            "Tell us where the line goes, and when you would like the work done.",
        )
        return order_forms.new_line_fields() | choices | order_forms.instalment_fields(self.catalog, self.works) | code

    def form(self, *data: Any) -> Form:
        form = super().form(*data)
        if self.is_mobile and self.has_voice:
            order_forms.add_phone_number_fields(form)
        return form

    def _order_sim(self, values: dict[str, Any]) -> MobileOrder:
        customer = self.customer
        kind = Kind(values.get("number") or Kind.NEW)
        holder = {
            "holder": customer.name,
            "holder_kana": customer.name_kana,
            "holder_email": customer.email,
            "holder_phone": customer.phone,
            "holder_postcode": values["postcode"],
            "holder_address": values["address"],
        }
        # A ported number keeps working on the old carrier until its owner receives the SIM and activates it.
        sim_state = order_fields.HALF_BLACK if kind == Kind.MNP_IN else order_fields.BLACK
        details = values | holder | self.delivery_details(values) | {"sim_state": sim_state}
        request = place.MobileOrderRequest(
            kind, details, self.plan, values.get("options", ()), request_key=values["request_key"]
        )
        actor = self.actor_with(Permission.MOBILE_REGISTER)
        return place.order_sim(
            actor=actor,
            customer=customer,
            request=request,
            channel=self.settings.channel,
            campaign_code=values.get("campaign_code", ""),
        )

    def _order_line(self, values: dict[str, Any]) -> PlacedOrder:
        customer = self.customer
        code = self.plan.code
        details = {
            "line_type": "指定なし",
            "holder": customer.display_name,
            "holder_kana": customer.company_kana or customer.name_kana,
            "site_postcode": values["postcode"],
            "site_address": values["address"],
            "works_wish1": values["works_wish1"],
            "attendee": customer.name,
            "attendee_phone": phone_text(customer.phone),
        }
        numbers = [OrderedNumber(NEW_NUMBER)] if has_own_numbers(self.catalog.plans[code]) else []
        application = Application(
            FibreKind.NEW,
            customer,
            self.plan,
            details,
            options=Options(dict.fromkeys(values.get("options", ()), 1), numbers),
            works=replace(self.works, instalments=values.get("instalments") or 1),
            campaign_code=values.get("campaign_code", ""),
            channel_id=self.settings.channel_id,
            request_key=values["request_key"],
        )
        return order_line(actor=self.actor_with(Permission.FIBRE_REGISTER), application=application)

    def preview_cost(self, values: dict[str, Any]) -> tuple[date, MonthlyCosts, Outlook | None]:
        actor = self.actor_with(Permission.INVOICE_VIEW)
        self.notes += order_terms.cashback_notes(
            self.catalog,
            self.plan.code,
            self.tenant.today(),
            channel=self.settings.channel.name if self.settings.channel else "",
            campaign_code=values.get("campaign_code", ""),
        )
        if self.is_mobile:
            order, months, outlook = place.preview_order(actor, lambda: self._order_sim(values))
            return order.wished_date, months, outlook
        estimate = preview.preview_order(actor, lambda: self._order_line(values))
        if self.works.rows and (values.get("instalments") or 1) > 1:
            self.notes.insert(0, order_terms.instalments_note(self.catalog, self.works, self.plan.code, self.prices))
        return estimate.assumed_date, estimate.months, estimate.outlook

    def place_order(self, values: dict[str, Any]) -> str:
        if self.is_mobile:
            return self._order_sim(values).contract.code
        return self._order_line(values).order.contract.code


class ChangeMyContractPage(AboutMyContract, _OrderPage):
    """The page that orders one of the `SELF_SERVICE` changes to a mobile contract."""

    def load(self) -> None:
        super().load()
        if self.kwargs["kind"] not in SELF_SERVICE or self.contract.first_plan.service != Service.MOBILE:
            raise Http404
        self.kind = Kind(self.kwargs["kind"])
        self.plan = self.timeline.plan_on(self.today)
        japanese, english = SELF_SERVICE[self.kind]
        self.title = t(japanese, english)
        self.notes = order_terms.change_warnings(self.kind)
        self.introduction = " ".join(self.notes)
        self.held = selectors.held_options(load_tariff(), self.timeline, self.today)

    def initial(self) -> dict[str, Any]:
        current_options = sorted(self.held)
        return super().initial() | {"options": current_options, "sim_size": selectors.line_of(self.contract).sim_size}

    def fields(self) -> dict[str, forms.Field]:
        if self.kind == Kind.OPTIONS:
            return order_forms.option_fields(self.plan, PricesWithTax(self.tenant), self.held)
        if self.kind == Kind.PLAN:
            return order_forms.plan_change_fields(
                self.plan, load_tariff().plans_on_sale(self.today).keys() & self.settings.plans
            )
        if self.kind == Kind.SIM:
            return order_forms.sim_replacement_fields()
        return {}

    def _order(self, values: dict[str, Any]) -> MobileOrder:
        details: dict[str, Any] = {}
        if self.kind == Kind.SIM:
            details = values | self.delivery_details(values) | {"exchange": order_fields.PAID_EXCHANGE}
        plan = Plan.objects.filter(code=values.get("plan", "")).first()
        # What the customer is not shown, they can neither add nor end.
        all_options = selectors.options_of(load_tariff(), self.plan).keys()
        hidden = (self.held & all_options) - orderable_options(self.plan, self.today, self.held).keys()
        options = [*values.get("options", ()), *hidden]
        request = place.MobileOrderRequest(self.kind, details, plan, options, request_key=values["request_key"])
        return place.order_change(
            actor=self.actor_with(Permission.MOBILE_CHANGE), contract=self.contract, request=request
        )

    def preview_cost(self, values: dict[str, Any]) -> tuple[date, MonthlyCosts, Outlook | None]:
        order, months, outlook = place.preview_order(
            self.actor_with(Permission.INVOICE_VIEW), lambda: self._order(values)
        )
        return order.wished_date, months, outlook

    def place_order(self, values: dict[str, Any]) -> str:
        return self._order(values).contract.code

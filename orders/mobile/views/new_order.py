"""Mobile order forms. Each shows the order and its cost before it places it."""

import secrets
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.forms import Form, RowField, date_field, text_field
from contracts.catalog.display.labels import price_text
from contracts.catalog.enums import Service
from contracts.catalog.models import Plan, SalesChannel
from contracts.catalog.services.store import load_tariff
from contracts.custom_fields import remark_fields, remarks_in
from contracts.models import Contract
from contracts.timeline_loader import load_timeline
from customers.forms import customer_field
from customers.models import Customer
from orders.forms.sections import add_sections
from orders.mobile import order_fields, selectors
from orders.mobile.display import audit_values
from orders.mobile.models import OPENINGS, Kind, MobileOrder
from orders.mobile.services import place
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission

_BUTTONS = ("csrfmiddlewaretoken", "place", "edit")


class ChoosePage(FormPage):
    permissions = [Permission.MOBILE_REGISTER]
    title = "モバイルの申込"
    button = "次へ"
    done = ""

    def initial(self) -> dict[str, Any]:
        return {"kind": Kind.NEW.value, **self.request.GET.dict()}

    def adapt(self, form: Form) -> None:
        kind = forms.ChoiceField(
            label="電話番号",
            choices=[(Kind.NEW.value, "新規発番"), (Kind.MNP_IN.value, "MNP 転入")],
            widget=forms.RadioSelect,
        )
        form.add({"customer": customer_field("顧客ID"), "kind": kind, "plan": RowField("プラン")})
        form.set_rows("plan", Plan.objects.filter(service=Service.MOBILE).order_by("pk"))

    def back(self) -> str:
        return console_url("mobile_orders")

    def save(self, values: dict[str, Any]) -> str:
        return console_url("order_sim", values["customer"].code, kind=values["kind"], plan=values["plan"].code)


class _MobileOrderPage(FormPage):
    button = "確認へ進む"
    kind: Kind

    def place(self, values: dict[str, Any], request: place.MobileOrderRequest) -> MobileOrder:
        raise NotImplementedError

    def add_options(self, form: Form, plan: str) -> None:
        tariff = load_tariff()
        today = self.tenant.today()
        offers = {code: offer for code in selectors.options_of(tariff, plan) if (offer := tariff.offer(code, plan))}
        choices = [(code, f"{offer.item.name}({price_text(offer, today)})") for code, offer in offers.items()]
        field = forms.MultipleChoiceField(
            label="オプション", choices=choices, required=False, widget=forms.CheckboxSelectMultiple({"class": "wide"})
        )
        form.add({"options": field} if choices else {}, section="申込情報")

    def add_memo(self, form: Form) -> None:
        memo = text_field(
            "オーダーメモ", limit=2000, rows=3, required=False, help_text="オーダーの完了後は変更できません。"
        )
        wish = date_field("希望日", required=False, help_text="空欄なら最短です。")
        key = forms.CharField(max_length=64, widget=forms.HiddenInput, initial=secrets.token_hex(16))
        form.add({"wished_date": wish, "memo": memo, "request_key": key}, section="希望日とメモ")

    def post(self, request: HttpRequest) -> HttpResponseBase:
        form = self.form(request.POST)
        if form.is_valid() and "edit" not in request.POST:
            with form.showing_refusals():
                values = form.cleaned_data
                wanted = place.MobileOrderRequest(
                    self.kind,
                    values,
                    values.get("plan"),
                    values.get("options", ()),
                    values["wished_date"],
                    values["memo"],
                    values["request_key"],
                )
                if "place" in request.POST:
                    order = self.place(values, wanted)
                    messages.success(request, f"オーダー {order.number} を申し込みました。")
                    return redirect(console_url("mobile_order", order.number))
                order, months = place.preview_order(self.actor, lambda: self.place(values, wanted))
                carried = [
                    (name, value) for name, sent in request.POST.lists() if name not in _BUTTONS for value in sent
                ]
                preview = {"months": months, "assumed_date": order.wished_date}
                return self.render(
                    "orders/confirm.html",
                    preview=preview,
                    facts=audit_values(order),
                    carried=carried,
                    without_quote=True,
                )
        return self.render(self.template, form=form)


def _contact_of(customer: Customer) -> dict[str, str]:
    contact = {"postcode": customer.postcode, "address": customer.address, "phone": customer.phone}
    both = {f"{who}_{name}": value for who in ("holder", "delivery") for name, value in contact.items()}
    return both | {
        "holder": customer.name,
        "holder_kana": customer.name_kana,
        "holder_email": customer.email,
        "delivery_name": customer.display_name,
    }


class OrderSimPage(_MobileOrderPage):
    permissions = [Permission.MOBILE_REGISTER]

    def load(self) -> None:
        self.customer = get_object_or_404(Customer, code=self.kwargs["code"])
        self.plan = get_object_or_404(Plan, code=self.request.GET.get("plan", ""), service=Service.MOBILE)
        if self.request.GET.get("kind") not in OPENINGS:
            raise Http404
        self.kind = Kind(self.request.GET["kind"])
        self.title, self.introduction = (
            f"モバイル {self.kind.label}の申込: {self.customer.display_name}",
            f"プランは {self.plan.name} です。",
        )
        if selectors.has_voice(load_tariff(), self.plan.code):
            self.introduction += "申し込むと、本人性確認の依頼をメールで送ります。"

    def initial(self) -> dict[str, Any]:
        return dict(_contact_of(self.customer))

    def adapt(self, form: Form) -> None:
        add_sections(form, order_fields.SECTIONS[self.kind])
        self.add_options(form, self.plan.code)
        self.add_memo(form)
        form.add(
            {
                "channel": RowField("販売チャネル", required=SalesChannel.objects.exists()),
                "site": text_field("拠点名", limit=100, required=False),
                "contract_memo": text_field("契約メモ", limit=2000, rows=3, required=False),
            },
            section="契約",
        )
        form.set_rows("channel", SalesChannel.objects.order_by("pk"))
        form.add(remark_fields(), section="備考(検索できます)")

    def back(self) -> str:
        return console_url("new_mobile_order", customer=self.customer.code)

    def place(self, values: dict[str, Any], request: place.MobileOrderRequest) -> MobileOrder:
        request.plan = self.plan
        more = {name: values[name] for name in ("channel", "site", "contract_memo")} | {"remarks": remarks_in(values)}
        return place.order_sim(actor=self.actor, customer=self.customer, request=request, **more)


class ChangeSimPage(_MobileOrderPage):
    permissions = [Permission.MOBILE_CHANGE]

    def load(self) -> None:
        self.contract = get_object_or_404(Contract, code=self.kwargs["code"], first_plan__service=Service.MOBILE)
        if self.kwargs["kind"] not in Kind.values or self.kwargs["kind"] in OPENINGS:
            raise Http404
        self.kind, self.timeline = Kind(self.kwargs["kind"]), load_timeline(self.contract.pk)
        self.title = f"{self.kind.label}の申込: 契約 {self.contract.code}"

    def initial(self) -> dict[str, Any]:
        today = self.tenant.today()
        line = selectors.line_of(self.contract)
        known = {
            "sim_size": line.sim_size,
            "iccid": line.iccid,
            "options": sorted(selectors.held_options(load_tariff(), self.timeline, today)),
        }
        return {**_contact_of(Customer.objects.get(pk=self.timeline.owner_on(today))), **line.holder, **known}

    def adapt(self, form: Form) -> None:
        plan = self.timeline.plan_on(self.tenant.today())
        add_sections(form, order_fields.SECTIONS.get(self.kind, ()))
        if self.kind == Kind.OPTIONS:
            self.add_options(form, plan)
        elif self.kind == Kind.PLAN:
            form.add({"plan": RowField("変更後のプラン")})
            form.set_rows(
                "plan", Plan.objects.filter(code__in=selectors.other_plans(load_tariff(), plan)).order_by("pk")
            )
        self.add_memo(form)

    def back(self) -> str:
        return console_url("contract", self.contract.code)

    def place(self, values: dict[str, Any], request: place.MobileOrderRequest) -> MobileOrder:
        return place.order_change(actor=self.actor, contract=self.contract, request=request)

"""Self-service orders. Each shows its cost, and the terms, before it is placed."""

import secrets
from datetime import date, timedelta
from typing import Any

from django import forms
from django.http import Http404, HttpResponseBase
from django.shortcuts import redirect

from common.errors import Refused
from common.forms import Form
from common.japanese.identifiers import phone_text
from contracts.catalog.enums import EndRule, Service, StartRule
from contracts.catalog.models import Plan
from contracts.catalog.services.store import load_tariff
from contracts.hooks import MonthEstimate
from enduser_portal.forms import fields
from enduser_portal.forms.base import parsed
from enduser_portal.i18n import is_english, t
from enduser_portal.offers import card_of, orderable_plans, pays_by_card
from enduser_portal.views.base import PortalFormPage, PortalPage
from enduser_portal.views.contracts import SELF_SERVICE, AboutMyContract
from orders.fibre.services.new_lines import Application, order_line
from orders.mobile import order_fields, selectors
from orders.mobile.models import CLOSINGS, Kind, MobileOrder
from orders.mobile.services import place
from orders.services import preview
from orders.services.place import Placed
from orders.states import Kind as FibreKind
from orders.works import Works
from tenants.auth.rate_limits import allow_attempt
from tenants.console.routing import console_url
from tenants.models import Tenant
from tenants.permissions import Permission

Months = list[tuple[MonthEstimate, int | None]]
_BUTTONS = ("csrfmiddlewaretoken", "place", "edit", "agrees")
_ORDERS_PER_HOUR = 10
_WORKS_LEAD = timedelta(days=14)
_FIELD_OF = {"site_postcode": "postcode", "site_address": "address", "area": "address"}


def plan_cards(tenant: Tenant, route: str) -> list[dict[str, Any]]:
    today = tenant.today()
    tariff = load_tariff()

    def kind(code: str) -> str:
        if tariff.plans[code].service == Service.FIBRE:
            return t("光回線", "Fibre")
        return (
            t("音声通話とデータ", "Calls and data")
            if selectors.has_voice(tariff, code)
            else t("データ専用", "Data only")
        )

    return [
        {
            "name": plan.name,
            "kind": kind(code),
            "monthly": plan.monthly.on(today),
            "initial": plan.initial.on(today),
            "url": console_url(route, code),
        }
        for code, plan in orderable_plans(tenant).items()
    ]


class PlansPage(PortalPage):
    template = "portal/plans.html"
    section = "home"

    def context(self) -> dict[str, Any]:
        self.title = t("プランを選ぶ", "Choose a plan")
        return {"plans": plan_cards(self.tenant, "my_order")}


class _OrderPage(PortalFormPage):
    section = "home"
    notes: list[str]

    def rehearse(self, values: dict[str, Any]) -> tuple[date, Months]:
        raise NotImplementedError

    def place(self, values: dict[str, Any]) -> str:
        """Returns the contract's ID."""
        raise NotImplementedError

    def form(self, *data: Any) -> Form:
        self.button, form = t("料金を確認する", "See the cost"), super().form(*data)
        form.add(
            {"request_key": forms.RegexField("^[0-9a-f]{32}$", widget=forms.HiddenInput, initial=secrets.token_hex(16))}
        )
        self.shown = form
        return form

    def save(self, values: dict[str, Any]) -> HttpResponseBase:
        post = self.request.POST
        values = values | {"request_key": f"{self.customer.pk}-{values['request_key']}"}
        try:
            if "place" in post and post.get("agrees"):
                if not allow_attempt({f"orders of {self.customer.pk}": _ORDERS_PER_HOUR}):
                    raise Refused("お申込みが続いています。1時間ほどおいて、お試しください。")
                return self.done(
                    t("お申込みを受け付けました。", "We have your order."), "my_contract", self.place(values)
                )
            day, months = self.rehearse(values)
        except Refused as refusal:
            english = f"We cannot accept this as it stands: {refusal}"
            raise Refused(t(str(refusal), english), field=_FIELD_OF.get(refusal.field or "", refusal.field)) from None
        carried = [(name, value) for name, sent in post.lists() if name not in _BUTTONS for value in sent]
        return self.render(
            "portal/summary.html",
            facts=self._facts(values),
            day=day,
            months=months,
            notes=self.notes,
            carried=carried,
            lacks_consent="place" in post,
        )

    def _facts(self, values: dict[str, Any]) -> list[tuple[str, str]]:
        facts = []
        for field in self.shown.visible_fields():
            labels = dict(getattr(field.field, "choices", ()))
            value = values.get(field.name)
            texts = [str(labels.get(each, each)) for each in (value if isinstance(value, list) else [value]) if each]
            facts += [(str(field.label), "\n".join(texts) or t("なし", "None"))] * self.shown.applies(field.name)
        return facts

    def delivery(self, values: dict[str, Any]) -> dict[str, str]:
        place = {f"delivery_{name}": values[name] for name in ("postcode", "address")}
        return place | {
            "delivery": "個別配送",
            "delivery_name": self.customer.display_name,
            "delivery_phone": self.customer.phone,
        }

    def initial(self) -> dict[str, Any]:
        return {"postcode": self.customer.postcode, "address": self.customer.address}


class NewOrderPage(_OrderPage):
    def load(self) -> HttpResponseBase | None:
        spec = orderable_plans(self.tenant).get(code := self.kwargs["plan"])
        if not spec:
            raise Http404
        self.spec = spec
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
        self.notes = self._terms()
        return None

    def _terms(self) -> list[str]:
        cycle = load_tariff().months_until_billed(self.plan.code, self.tenant.cycle)
        spec = self.spec
        terms = {
            t(
                "開始した月の月額料金は無料です。", "There is no monthly fee for the month in which it starts."
            ): spec.start == StartRule.FREE_MONTH,
            t(
                "解約した月の月額料金は、日割りせず全額かかります。",
                "The month in which you cancel is charged in full.",
            ): spec.end == EndRule.FULL_MONTH,
            t(
                f"ご利用の{cycle}か月後に、ご登録のカードへ請求します。",
                f"Each month is charged to your card {cycle} month(s) later.",
            ): True,
            t(
                "本人確認ができない場合、お申込みはキャンセルになります。",
                "The order is cancelled if we cannot confirm your identity.",
            ): self.is_mobile and self.has_voice,
            t(
                "光回線の変更と解約は、マイページではなく窓口で承ります。",
                "Fibre is changed and cancelled by contacting us, not on My Page.",
            ): not self.is_mobile,
            t(
                "上の料金にない工事費は、工事の内容が決まってからご案内します。",
                "Any charge for the work that is not shown above is quoted once the work is settled.",
            ): not self.is_mobile,
            t(
                "個人のお客さまは、契約書面が届いた日から8日間、初期契約解除ができます。",
                "A private customer may withdraw within 8 days of receiving the contract document.",
            ): True,
        }
        own = (is_english() and self.settings.terms_in_english) or self.settings.terms
        return [*(text for text, applies in terms.items() if applies), *filter(None, own.splitlines())]

    def initial(self) -> dict[str, Any]:
        return super().initial() | {"number": Kind.NEW.value, "works_wish1": self.tenant.today() + _WORKS_LEAD}

    def fields(self) -> dict[str, forms.Field]:
        if not self.is_mobile:
            self.introduction = t(
                "回線を引く場所と、工事の希望日をご入力ください。",
                "Tell us where the line goes, and when you would like the work done.",
            )
            return fields.place_fields() | {
                "works_wish1": fields.day_field("工事の希望日", "Preferred day for the work")
            }
        self.introduction = t(
            "本人確認書類と同じ住所をご入力ください。SIM もそちらへお届けします。",
            "Give the address on your identity document. We send the SIM there.",
        )
        wanted = {
            "birth_date": fields.day_field("生年月日", "Date of birth"),
            **fields.place_fields(),
            "sim_size": fields.size_field(),
        }
        return wanted | fields.option_fields(self.plan.code, self.tenant.today())

    def form(self, *data: Any) -> Form:
        form = super().form(*data)
        if self.is_mobile and self.has_voice:
            choices = [
                (Kind.NEW.value, t("新しい番号", "A new number")),
                (Kind.MNP_IN.value, t("いまの番号を使う(MNP)", "Keep my number (MNP)")),
            ]
            form.add(
                {
                    "number": forms.ChoiceField(
                        label=t("電話番号", "Phone number"), choices=choices, widget=forms.RadioSelect
                    )
                }
            )
            porting = {
                "mnp_phone": parsed(
                    order_fields.parse_mobile_number, "いまの電話番号", "Your number", "Enter a mobile number."
                ),
                "mnp_number": parsed(
                    order_fields.parse_mnp_number, "MNP 予約番号", "MNP reservation number", "Enter its ten digits."
                ),
                "mnp_expiry": fields.day_field("予約番号の有効期限(7日以上先)", "Its last day (at least 7 days away)"),
            }
            form.add(porting, when=("number", [Kind.MNP_IN.value]))
        return form

    def _order_sim(self, values: dict[str, Any]) -> MobileOrder:
        customer = self.customer
        kind = Kind(values.get("number") or Kind.NEW)
        holder = {
            "holder": customer.name,
            "holder_kana": customer.name_kana,
            "holder_email": customer.email,
            "holder_phone": customer.phone,
        }
        holder |= {f"holder_{name}": values[name] for name in ("postcode", "address")}
        # A number that is moved in keeps working until its owner has the SIM and activates it.
        stated = (
            values
            | holder
            | self.delivery(values)
            | {"sim_state": order_fields.HALF_BLACK if kind == Kind.MNP_IN else order_fields.BLACK}
        )
        request = place.MobileOrderRequest(
            kind, stated, self.plan, values.get("options", ()), request_key=values["request_key"]
        )
        actor = self.acting(Permission.MOBILE_REGISTER)
        return place.order_sim(actor=actor, customer=customer, request=request, channel=self.settings.channel)

    def _order_line(self, values: dict[str, Any]) -> Placed:
        customer = self.customer
        code = self.plan.code
        stated = {
            "line_type": "指定なし",
            "holder": customer.display_name,
            "holder_kana": customer.company_kana or customer.name_kana,
        }
        stated |= {
            "site_postcode": values["postcode"],
            "site_address": values["address"],
            "works_wish1": values["works_wish1"],
        }
        stated |= {"attendee": customer.name, "attendee_phone": phone_text(customer.phone)}
        works = Works.suggested(load_tariff().plan_catalog[code], FibreKind.NEW, code)
        application = Application(
            FibreKind.NEW,
            customer,
            self.plan,
            stated,
            works=works,
            channel_id=self.settings.channel_id,
            request_key=values["request_key"],
        )
        return order_line(actor=self.acting(Permission.FIBRE_REGISTER), application=application)

    def rehearse(self, values: dict[str, Any]) -> tuple[date, Months]:
        if self.is_mobile:
            order, months = place.preview_order(self.acting(), lambda: self._order_sim(values))
            return order.wished_date, months
        found = preview.preview_order(self.acting(), lambda: self._order_line(values))
        return found.assumed_date, found.months

    def place(self, values: dict[str, Any]) -> str:
        return (self._order_sim(values) if self.is_mobile else self._order_line(values).order).contract.code


class ChangeMyContractPage(AboutMyContract, _OrderPage):
    def load(self) -> None:
        super().load()
        if self.kwargs["kind"] not in SELF_SERVICE or self.contract.first_plan.service != Service.MOBILE:
            raise Http404
        self.kind, self.plan = Kind(self.kwargs["kind"]), self.timeline.plan_on(self.today)
        self.title = t(*SELF_SERVICE[self.kind])
        notes = {
            t(
                "解約すると、この電話番号は使えなくなり、元には戻せません。", "You will lose this number for good."
            ): self.kind == Kind.CANCEL,
            t(
                "MNP 予約番号を、このページでお知らせします。乗り換えが済んだ日に解約になります。",
                "Your MNP number will appear here. The contract ends when you have moved.",
            ): self.kind == Kind.MNP_OUT,
            t(
                "これまでのご利用分は、解約の後に請求します。", "What you have used is still billed afterwards."
            ): self.kind in CLOSINGS,
            t(
                "MNP の場合、いままでの SIM は使えなくなります。",
                "If you are moving your number, your old SIM stops working.",
            ): self.kind == Kind.ACTIVATE,
        }
        self.notes = [text for text, applies in notes.items() if applies]
        self.introduction = " ".join(self.notes)

    def initial(self) -> dict[str, Any]:
        held = sorted(selectors.held_options(load_tariff(), self.timeline, self.today))
        return super().initial() | {"options": held, "sim_size": selectors.line_of(self.contract).sim_size}

    def fields(self) -> dict[str, forms.Field]:
        if self.kind == Kind.OPTIONS:
            return fields.option_fields(self.plan, self.today)
        if self.kind == Kind.PLAN:
            others = selectors.other_plans(load_tariff(), self.plan)
            offered = self.settings.plans
            choices = [(code, load_tariff().plans[code].name) for code in others if code in offered]
            if not choices:
                raise Refused(
                    t(
                        "マイページで変更できるプランがありません。お問い合わせください。",
                        "No other plan can be chosen here. Please contact us.",
                    )
                )
            return {
                "plan": forms.ChoiceField(
                    label=t("新しいプラン", "New plan"), choices=choices, widget=forms.RadioSelect
                )
            }
        if self.kind == Kind.SIM:
            reasons = [
                ("紛失交換", t("なくした", "It is lost")),
                ("顧客希望", t("サイズの変更など", "Another size, or another reason")),
            ]
            reason = forms.ChoiceField(label=t("理由", "Reason"), choices=reasons, widget=forms.RadioSelect)
            return {"exchange_reason": reason, "sim_size": fields.size_field(), **fields.place_fields()}
        return {}

    def _order(self, values: dict[str, Any]) -> MobileOrder:
        stated = (
            values | self.delivery(values) | {"exchange": order_fields.PAID_EXCHANGE} if self.kind == Kind.SIM else {}
        )
        plan = Plan.objects.filter(code=values.get("plan", "")).first()
        request = place.MobileOrderRequest(
            self.kind, stated, plan, values.get("options", ()), request_key=values["request_key"]
        )
        return place.order_change(actor=self.acting(Permission.MOBILE_CHANGE), contract=self.contract, request=request)

    def rehearse(self, values: dict[str, Any]) -> tuple[date, Months]:
        order, months = place.preview_order(self.acting(), lambda: self._order(values))
        return order.wished_date, months

    def place(self, values: dict[str, Any]) -> str:
        return self._order(values).contract.code

"""Order forms. Each shows what it will order, and what that costs, before it does."""

import io
import secrets
from typing import Any

from django import forms
from django.contrib import messages
from django.core import signing
from django.http import Http404, HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import get_object_or_404, redirect

from common.errors import Refused
from common.forms import Form, ParsedField, RowField, date_field, text_field
from common.web.downloads import download
from contracts.attachments import services
from contracts.attachments.forms import files_field
from contracts.catalog.enums import Service
from contracts.catalog.models import Plan, SalesChannel
from contracts.catalog.services.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.custom_fields import labelled, remark_fields, remarks_in
from contracts.forms.works import WorkFields
from contracts.permissions import ORDERED_SERVICES
from contracts.validation.contract import plan_error
from contracts.validation.dependent_services import lines_of
from customers.models import Customer
from orders.fibre import options, order_fields
from orders.fibre.consent import parse_consent_number
from orders.fibre.services import changes, new_lines
from orders.fibre.services.lines import line_of
from orders.forms.options import OptionFields
from orders.forms.orders import ChooseOrderForm
from orders.forms.sections import add_area, add_sections
from orders.isp.forms import mailbox_field, password_field
from orders.isp.services.accounts import Credentials
from orders.services.place import Placed, placed_under
from orders.services.preview import preview_order
from orders.services.quotes import quote_pdf
from orders.states import OPENINGS, Kind
from orders.views.line import AboutLine
from orders.works import Works
from tenants import temp_files
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.models import Tenant
from tenants.permissions import Permission

_BUTTONS = ("csrfmiddlewaretoken", "place", "edit", "quote")


class _OrderFormPage(FormPage):
    button = "確認へ進む"

    def place(self, values: dict[str, Any], *, is_preview: bool) -> Placed:
        raise NotImplementedError

    def more_facts(self, values: dict[str, Any]) -> dict[str, str]:
        return {}

    def offer_works(self, kind: Kind, plan: str) -> None:
        catalog = load_tariff().plan_catalog[plan]
        self.work_fields = WorkFields(catalog, self.tenant.today(), Works.suggested(catalog, kind, plan).rows)

    def add_parts(self, form: Form, kind: Kind, service: str) -> None:
        for section in order_fields.sections_of(kind, service):
            add_sections(form, [section])
            if section is order_fields.SITE:
                add_area(form)

    def add_memo(self, form: Form, section: str = "") -> None:
        memo = text_field(
            "オーダーメモ", limit=2000, rows=3, required=False, help_text="オーダーの完了後は変更できません。"
        )
        key = forms.CharField(max_length=64, widget=forms.HiddenInput, initial=secrets.token_hex(16))
        form.add({"memo": memo, "request_key": key}, section=section)

    def posted_form(self) -> Form:
        return self.form(self.request.POST)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        earlier = placed_under(request.POST.get("request_key", ""))
        if earlier:
            return redirect(console_url("order", earlier.number))
        form = self.posted_form()
        if form.is_valid() and "edit" not in request.POST:
            with form.showing_refusals():
                return self._place(form) if "place" in request.POST else self._confirm(form)
        return self.render(self.template, form=form)

    def _confirm(self, form: Form) -> HttpResponseBase:
        assert isinstance(form.data, QueryDict)
        values = form.cleaned_data
        found = preview_order(self.actor, lambda: self.place(values, is_preview=True))
        if "quote" in self.request.POST:
            months = [month for month, _ in found.months]
            name = found.customer.display_name
            pdf = quote_pdf(
                actor=self.actor, recipient=name, plan=found.facts["プラン"], start=found.assumed_date, months=months
            )
            return download(io.BytesIO(pdf), name="quote.pdf", content_type="application/pdf")
        facts = found.facts | self.more_facts(values) | {"オーダーメモ": values["memo"]}
        return self.render(
            "orders/confirm.html",
            preview=found,
            facts=[(label, value) for label, value in facts.items() if value],
            carried=[(name, value) for name, sent in form.data.lists() if name not in _BUTTONS for value in sent],
        )

    def _place(self, form: Form) -> HttpResponseBase:
        order, warnings = self.place(form.cleaned_data, is_preview=False)
        messages.success(self.request, f"オーダー {order.number} を申し込みました。")
        for warning in warnings:
            messages.warning(self.request, warning)
        if self.actor.can(Permission.ORDER_VIEW):
            return redirect(console_url("order", order.number))
        return redirect(console_url("contract", order.contract.code))


def plan_choices(tenant: Tenant, tariff: Tariff) -> list[tuple[str, Any]]:
    """By brand."""
    brands: dict[str, list[tuple[str, str]]] = {}
    for code, plan in tariff.plans.items():
        if plan.service in ORDERED_SERVICES and not plan_error(tenant, tariff, code):
            brands.setdefault(tariff.brand(code) or tariff.plan_catalog[code].name, []).append((code, plan.name))
    return [("", "選択してください"), *brands.items()]


class ChooseOrderPage(FormPage):
    permissions = [Permission.FIBRE_REGISTER]
    form_class = ChooseOrderForm
    title = "回線・電話の申込"
    button = "次へ"
    done = ""

    def initial(self) -> dict[str, Any]:
        return {"kind": Kind.NEW.value, **self.request.GET.dict()}

    def adapt(self, form: Form) -> None:
        form.set_choices("plan", plan_choices(self.tenant, load_tariff()))

    def back(self) -> str:
        return console_url("orders")

    def save(self, values: dict[str, Any]) -> str:
        if values["kind"] != Kind.NEW and load_tariff().plans[values["plan"]].service != Service.FIBRE:
            raise Refused("電話のプランは「新規」で申し込みます。", field="kind")
        return console_url("order_line", values["customer"].code, kind=values["kind"], plan=values["plan"])


class OrderLinePage(_OrderFormPage):
    permissions = [Permission.FIBRE_REGISTER]

    def load(self) -> None:
        self.customer = get_object_or_404(Customer, code=self.kwargs["code"])
        self.plan = get_object_or_404(Plan, code=self.request.GET.get("plan", ""), service__in=ORDERED_SERVICES)
        if self.request.GET.get("kind") not in OPENINGS:
            raise Http404
        self.kind = Kind(self.request.GET["kind"])
        self.title = f"{self.kind.label}の申込: {self.customer.display_name}"
        self.introduction = f"プランは {self.plan.name} です。"
        is_carried = self.kind != Kind.NEW
        if is_carried:
            self.introduction += (
                "いま使っている電話・テレビ・リモートサポートは引き継ぎます。追加は完了後に申し込みます。"
            )
        self.option_fields = OptionFields(load_tariff(), self.plan.code, self.tenant.today(), carried_over=is_carried)
        self.spec = load_tariff().plans[self.plan.code]
        self.offer_works(self.kind, self.plan.code)
        self.salt = f"order files {self.tenant.pk}"

    def back(self) -> str:
        return console_url("new_order", customer=self.customer.code, kind=self.kind.value, plan=self.plan.code)

    def initial(self) -> dict[str, Any]:
        customer = self.customer
        kana = customer.company_kana if customer.kind == Customer.Kind.COMPANY else customer.name_kana
        site = {"site_postcode": customer.postcode, "site_address": customer.address}
        return {"holder": customer.display_name, "holder_kana": kana, **site}

    def adapt(self, form: Form) -> None:
        channels = SalesChannel.objects.order_by("pk")
        channel = RowField("販売チャネル", required=channels.exists())
        site = text_field("拠点名", limit=100, required=False)
        form.add({"channel": channel, "site": site}, section="契約")
        form.set_rows("channel", channels)
        if self.spec.needs_line:
            hint = "このお客さまの光回線です。なければ、先に光コラボを申し込みます。"
            form.add({"line": RowField("利用する光回線", shown="label", help_text=hint)})
            form.set_rows("line", lines_of(self.customer.pk, self.tenant.today()))
        if self.kind != Kind.NEW:
            name = "転用承諾番号" if self.kind == Kind.TRANSFER else "事業者変更承諾番号"
            number = ParsedField(parse_consent_number, label=name, widget=forms.TextInput({"class": "short"}))
            issued = date_field("承諾番号取得日", required=False, help_text="この日を含む15日間有効です。")
            form.add({"consent_number": number, "consent_date": issued}, section="承諾番号")
        self.add_parts(form, self.kind, self.plan.service)
        self.option_fields.add_to(form)
        self.work_fields.add_to(form, section="工事費")
        credentials = {
            "network_password": password_field("ネットワークパスワード"),
            "mail_address": mailbox_field(),
            "mail_password": password_field("メールパスワード"),
        }
        form.add(credentials if self.spec.has_accounts else {}, section="ISP とメール")
        form.add(
            {"contract_memo": text_field("契約メモ", limit=2000, rows=3, required=False)}, section="メモと添付ファイル"
        )
        self.add_memo(form)
        kept = [(token, self._kept(token)[0]) for token in form.data.getlist("kept")] if form.is_bound else []  # type: ignore[attr-defined]
        if kept:
            widget = forms.CheckboxSelectMultiple
            form.add({"kept": forms.MultipleChoiceField(label="添付済み", choices=kept, required=False, widget=widget)})
        form.add({"uploads": files_field(required=False)})
        form.add(remark_fields(), section="備考(検索できます)")

    def _kept(self, token: str) -> list[str]:
        """The file's own name, and the one that it is kept under."""
        try:
            return list(signing.loads(token, salt=self.salt))
        except signing.BadSignature:
            raise Refused("添付ファイルの情報を読めません。はじめからやり直してください。") from None

    def posted_form(self) -> Form:
        """Uploads are put aside at once, so that neither an error nor the confirmation loses them."""
        data = self.request.POST.copy()
        refusals = []
        for upload in self.request.FILES.getlist("uploads"):
            try:
                services.require_room(len(data.getlist("kept")) + 1)
                name, content = services.new_file(upload)
                data.appendlist("kept", signing.dumps([name, temp_files.save(content)], salt=self.salt))
            except Refused as refusal:
                refusals.append(str(refusal))
        form = self.form(data)
        for message in dict.fromkeys(refusals):
            form.add_error("uploads", message)
        return form

    def more_facts(self, values: dict[str, Any]) -> dict[str, str]:
        return {
            "販売チャネル": values["channel"] and values["channel"].name,
            "拠点名": values["site"],
            "メールアドレス": values.get("mail_address") or "(自動で作ります)" * self.spec.has_accounts,
            "利用する光回線": values["line"].label if "line" in values else "",
            **labelled(remarks_in(values)),
            "添付ファイル": "\n".join(self._kept(token)[0] for token in values.get("kept", ())),
            "契約メモ": values["contract_memo"],
        }

    def place(self, values: dict[str, Any], *, is_preview: bool) -> Placed:
        application = new_lines.Application(
            self.kind,
            self.customer,
            self.plan,
            values,
            self.option_fields.read(values),
            Credentials(*(values.get(name, "") for name in ("network_password", "mail_address", "mail_password"))),
            Works.of_form(self.work_fields, values),
            values.get("line"),
            area=values.get("area", ""),
            consent_number=values.get("consent_number", ""),
            consent_date=values.get("consent_date"),
            channel_id=values["channel"] and values["channel"].pk,
            remarks=remarks_in(values),
            **{name: values[name] for name in ("site", "contract_memo", "memo", "request_key")},
        )
        kept = [] if is_preview else [self._kept(token) for token in values.get("kept", ())]
        files = [services.NewFile(name, temp_files.read(stored)) for name, stored in kept]
        return new_lines.order_line(actor=self.actor, application=application, files=files)


class OrderChangePage(AboutLine, _OrderFormPage):
    permissions = [Permission.FIBRE_CHANGE]

    def load(self) -> None:
        super().load()
        if self.kwargs["kind"] not in changes.CHANGES[self.service]:
            raise Http404
        self.kind, today = Kind(self.kwargs["kind"]), self.tenant.today()
        self.title = f"{self.kind.label}の申込: 契約 {self.contract.code}"
        self.offer_works(self.kind, self.timeline.plan_on(self.day))
        held = options.held_on(self.tariff, self.timeline, today)
        numbers = options.lasting_numbers(self.timeline)
        self.option_fields = OptionFields(
            self.tariff, self.timeline.plan_on(self.day), today, held=held, numbers=numbers
        )

    def get(self, request: HttpRequest) -> HttpResponseBase:
        try:
            changes.require_changeable(self.tenant, self.contract, self.kind)
        except Refused as refusal:
            return self.render("orders/refused.html", cause=str(refusal))
        return super().get(request)

    def initial(self) -> dict[str, Any]:
        return {} if self.kind == Kind.RELOCATE else dict(line_of(self.actor, self.contract).particulars)

    def adapt(self, form: Form) -> None:
        if self.kind == Kind.PLAN:
            now = self.timeline.plan_on(self.day)
            alike = [
                code for code, plan in self.tariff.plans.items() if plan.fixed_ip == self.tariff.plans[now].fixed_ip
            ]
            family = Plan.objects.filter(
                catalog=self.contract.first_plan.catalog_id, service=self.service, code__in=alike
            )
            hint = f"いまは {self.tariff.plans[now].name} です。"
            hint += "固定IPと動的IPの間では変更できません。" * self.tariff.plans[now].has_accounts
            form.add({"plan": RowField("変更後のプラン", help_text=hint)})
            form.set_rows("plan", family.exclude(code=now).order_by("pk"))
        if order_fields.WORKS not in order_fields.SECTIONS[self.kind]:
            hint = "オプションと電話番号も、同じ日に終了します。" if self.kind in (Kind.CANCEL, Kind.MOVE_OUT) else ""
            form.add({"wished_date": date_field("希望日", help_text=hint)})
        if self.kind == Kind.OPTIONS:
            self.option_fields.add_to(form)
        self.add_parts(form, self.kind, self.service)
        if not self.timeline.consumers:
            form.fields.pop("document_date", None)
        self.work_fields.add_to(form, section="工事費")
        self.add_memo(form, "メモ")

    def place(self, values: dict[str, Any], *, is_preview: bool) -> Placed:
        request = changes.ChangeRequest(
            self.kind,
            values.get("wished_date"),
            values.get("plan"),
            values,
            self.option_fields.read(values),
            Works.of_form(self.work_fields, values),
            values.get("area", ""),
            values["memo"],
            values["request_key"],
        )
        return changes.order_change(actor=self.actor, contract=self.contract, request=request)

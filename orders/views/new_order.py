"""The pages that place orders. Each shows what it will order, and what that costs, before it does."""

import io
from typing import Any, NamedTuple

from django.contrib import messages
from django.core import signing
from django.http import Http404, HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import get_object_or_404, redirect

from common.errors import Refused
from common.forms import Form
from common.web.downloads import download
from contracts.attachments.services import NewFile, new_file, require_room
from contracts.catalog.enums import Service
from contracts.catalog.models import Plan
from contracts.catalog.services.store import load_tariff
from contracts.custom_fields import remark_fields, remarks_by_label, remarks_in
from contracts.forms.sales import sales_facts
from contracts.permissions import ORDERED_SERVICES
from customers.models import Customer
from orders.fibre import options, order_fields
from orders.fibre.services import changes, new_lines
from orders.fibre.services.lines import line_of
from orders.forms.new_order import (
    ChooseOrderForm,
    add_attachment_fields,
    add_consent_fields,
    add_contract_fields,
    add_contract_memo,
    add_credential_fields,
    add_line_choice,
    add_memo_and_request_key,
    add_new_plan_choice,
    add_requested_date,
    plan_choices,
)
from orders.forms.options import OptionFields
from orders.forms.sections import add_order_sections
from orders.isp.services.accounts import Credentials
from orders.services.place import PlacedOrder, find_by_request_key
from orders.services.preview import Preview, preview_order
from orders.services.quotes import Quote, quote_pdf
from orders.states import OPENINGS, Kind
from orders.views.line import AboutLine
from orders.works import Works
from tenants import temp_files
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission

_NOT_CARRIED = ("csrfmiddlewaretoken", "place", "edit", "quote")
"""The posted names that the confirmation page does not post again: the CSRF token and the buttons."""


class _Upload(NamedTuple):
    name: str
    temp_name: str


class _OrderFormPage(FormPage):
    """The base of the order forms, which go from the form to a confirmation page and then place the order."""

    button = "確認へ進む"

    def place(self, values: dict[str, Any], *, is_preview: bool) -> PlacedOrder:
        """Places the order. For a preview, the caller rolls it back."""
        raise NotImplementedError

    def extra_facts(self, values: dict[str, Any]) -> dict[str, str]:
        """Returns what the confirmation page shows besides the order's own content, by label."""
        return {}

    def load_work_fields(self, kind: Kind, plan: str) -> None:
        """Sets `work_fields`, filled in with the works that the catalog suggests."""
        catalog = load_tariff().plan_catalog[plan]
        self.work_fields = Works.suggested(catalog, kind, plan, self.tenant.today()).as_fields(
            catalog, self.tenant.today()
        )

    def posted_form(self) -> Form:
        """Returns the form, bound to the request's data."""
        return self.form(self.request.POST)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        earlier = find_by_request_key(request.POST.get("request_key", ""))
        if earlier:
            return redirect(console_url("order", earlier.number))
        form = self.posted_form()
        if form.is_valid() and "edit" not in request.POST:
            with form.showing_refusals():
                return self._place_and_redirect(form) if "place" in request.POST else self._confirm(form)
        return self.render(self.template, form=form)

    def _confirm(self, form: Form) -> HttpResponseBase:
        assert isinstance(form.data, QueryDict)
        values = form.cleaned_data
        preview = preview_order(self.actor, lambda: self.place(values, is_preview=True))
        if "quote" in self.request.POST:
            return self._download_quote(preview)
        facts = preview.facts | self.extra_facts(values) | {"オーダーメモ": values["memo"]}
        carried = []
        for name, posted in form.data.lists():
            if name not in _NOT_CARRIED:
                carried += [(name, value) for value in posted]
        return self.render(
            "orders/confirm.html",
            preview=preview,
            outlook=preview.outlook,
            facts=[(label, value) for label, value in facts.items() if value],
            carried=carried,
        )

    def _download_quote(self, preview: Preview) -> HttpResponseBase:
        pdf = quote_pdf(
            actor=self.actor,
            recipient=preview.customer.display_name,
            plan=preview.facts["プラン"],
            start=preview.assumed_date,
            quoted=Quote([month for month, _ in preview.months], preview.outlook, preview.notes),
        )
        return download(io.BytesIO(pdf), name="quote.pdf", content_type="application/pdf")

    def _place_and_redirect(self, form: Form) -> HttpResponseBase:
        order, warnings = self.place(form.cleaned_data, is_preview=False)
        messages.success(self.request, f"オーダー {order.number} を申し込みました。")
        for warning in warnings:
            messages.warning(self.request, warning)
        if self.actor.can(Permission.ORDER_VIEW):
            return redirect(console_url("order", order.number))
        return redirect(console_url("contract", order.contract.code))


class ChooseOrderPage(FormPage):
    """The page that asks for the customer, the kind of order and the plan, and leads on to the order form."""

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
    """The order form that opens a line: 新規, 転用 or 事業者変更(転入)."""

    permissions = [Permission.FIBRE_REGISTER]

    def load(self) -> None:
        self.customer = get_object_or_404(Customer, code=self.kwargs["code"])
        self.plan = get_object_or_404(Plan, code=self.request.GET.get("plan", ""), service__in=ORDERED_SERVICES)
        if self.request.GET.get("kind") not in OPENINGS:
            raise Http404
        self.kind = Kind(self.request.GET["kind"])
        self.title = f"{self.kind.label}の申込: {self.customer.display_name}"
        self.introduction = f"プランは {self.plan.name} です。"
        is_carried_over = self.kind != Kind.NEW
        if is_carried_over:
            self.introduction += (
                "いま使っている電話・テレビ・リモートサポートは引き継ぎます。追加は完了後に申し込みます。"
            )
        self.option_fields = OptionFields(
            load_tariff(), self.plan.code, self.tenant.today(), carried_over=is_carried_over
        )
        self.spec = load_tariff().plans[self.plan.code]
        self.load_work_fields(self.kind, self.plan.code)
        self.salt = f"order files {self.tenant.pk}"

    def back(self) -> str:
        return console_url("new_order", customer=self.customer.code, kind=self.kind.value, plan=self.plan.code)

    def initial(self) -> dict[str, Any]:
        customer = self.customer
        kana = customer.company_kana if customer.kind == Customer.Kind.COMPANY else customer.name_kana
        site = {"site_postcode": customer.postcode, "site_address": customer.address}
        return {"holder": customer.display_name, "holder_kana": kana, **site}

    def adapt(self, form: Form) -> None:
        add_contract_fields(form, load_tariff().plan_catalog[self.plan.code])
        if self.spec.needs_line:
            add_line_choice(form, self.customer.pk, self.tenant.today())
        if self.kind != Kind.NEW:
            add_consent_fields(form, self.kind)
        add_order_sections(form, self.kind, self.plan.service)
        self.option_fields.add_to(form)
        self.work_fields.add_to(form, section="工事費")
        add_credential_fields(form, has_accounts=self.spec.has_accounts)
        add_contract_memo(form)
        add_memo_and_request_key(form)
        tokens = form.data.getlist("kept") if form.is_bound else []  # type: ignore[attr-defined]
        add_attachment_fields(form, [(token, self._read_token(token).name) for token in tokens])
        form.add(remark_fields(), section="備考(検索できます)")

    def _read_token(self, token: str) -> _Upload:
        """Returns the upload that a token stands for. Tokens are signed, so that none can name another stored file."""
        try:
            name, temp_name = signing.loads(token, salt=self.salt)
        except signing.BadSignature:
            raise Refused("添付ファイルの情報を読めません。はじめからやり直してください。") from None
        return _Upload(name, temp_name)

    def posted_form(self) -> Form:
        """Returns the bound form, with each upload saved as a temporary file and replaced by a token.

        That way neither an error nor the confirmation page loses the uploads.
        """
        data = self.request.POST.copy()
        refusals = []
        for upload in self.request.FILES.getlist("uploads"):
            try:
                require_room(len(data.getlist("kept")) + 1)
                name, content = new_file(upload)
                temp_name = temp_files.save(content)
                data.appendlist("kept", signing.dumps([name, temp_name], salt=self.salt))
            except Refused as refusal:
                refusals.append(str(refusal))
        form = self.form(data)
        for message in dict.fromkeys(refusals):
            form.add_error("uploads", message)
        return form

    def extra_facts(self, values: dict[str, Any]) -> dict[str, str]:
        mail_placeholder = "(自動で作ります)" if self.spec.has_accounts else ""
        return {
            "販売チャネル": values["channel"].name if values["channel"] else "",
            **sales_facts(values),
            "拠点名": values["site"],
            "メールアドレス": values.get("mail_address") or mail_placeholder,
            "利用する光回線": values["line"].label if "line" in values else "",
            **remarks_by_label(remarks_in(values)),
            "添付ファイル": "\n".join(self._read_token(token).name for token in values.get("kept", ())),
            "契約メモ": values["contract_memo"],
        }

    def place(self, values: dict[str, Any], *, is_preview: bool) -> PlacedOrder:
        application = new_lines.Application(
            kind=self.kind,
            customer=self.customer,
            plan=self.plan,
            particulars=values,
            options=self.option_fields.read(values),
            credentials=Credentials.from_values(values),
            works=Works.from_form(self.work_fields, values),
            line=values.get("line"),
            area=values.get("area", ""),
            consent_number=values.get("consent_number", ""),
            consent_date=values.get("consent_date"),
            channel_id=values["channel"].pk if values["channel"] else None,
            site=values["site"],
            contract_memo=values["contract_memo"],
            remarks=remarks_in(values),
            memo=values["memo"],
            request_key=values["request_key"],
            campaign_code=values.get("campaign_code", ""),
            referrer=values.get("referrer"),
        )
        uploads = [] if is_preview else [self._read_token(token) for token in values.get("kept", ())]
        files = [NewFile(upload.name, temp_files.read(upload.temp_name)) for upload in uploads]
        return new_lines.order_line(actor=self.actor, application=application, files=files)


class OrderChangePage(AboutLine, _OrderFormPage):
    """The order form that changes or ends a running line."""

    permissions = [Permission.FIBRE_CHANGE]

    def load(self) -> None:
        super().load()
        if self.kwargs["kind"] not in changes.CHANGE_KINDS[self.service]:
            raise Http404
        self.kind = Kind(self.kwargs["kind"])
        today = self.tenant.today()
        self.title = f"{self.kind.label}の申込: 契約 {self.contract.code}"
        self.current_plan = self.timeline.plan_on(self.day)
        self.load_work_fields(self.kind, self.current_plan)
        held = options.held_quantities(self.tariff, self.timeline, today)
        numbers = options.active_numbers(self.timeline)
        self.option_fields = OptionFields(self.tariff, self.current_plan, today, held=held, numbers=numbers)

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
            catalog_id = self.contract.first_plan.catalog_id
            add_new_plan_choice(
                form, self.tariff, self.current_plan, self.tenant.today(), catalog_id=catalog_id, service=self.service
            )
        if order_fields.WORKS not in order_fields.SECTIONS[self.kind]:
            add_requested_date(form, self.kind)
        if self.kind == Kind.OPTIONS:
            self.option_fields.add_to(form)
        add_order_sections(form, self.kind, self.service)
        if not self.timeline.consumers:  # Only a consumer has the right of cooling-off.
            form.fields.pop("document_date", None)
        self.work_fields.add_to(form, section="工事費")
        add_memo_and_request_key(form, section="メモ")

    def place(self, values: dict[str, Any], *, is_preview: bool) -> PlacedOrder:
        request = changes.ChangeRequest(
            kind=self.kind,
            wished_date=values.get("wished_date"),
            plan=values.get("plan"),
            particulars=values,
            options=self.option_fields.read(values),
            works=Works.from_form(self.work_fields, values),
            area=values.get("area", ""),
            memo=values["memo"],
            request_key=values["request_key"],
        )
        return changes.order_change(actor=self.actor, contract=self.contract, request=request)

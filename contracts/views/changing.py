from typing import Any

from django import forms
from django.shortcuts import get_object_or_404

from common.forms import Form, ParsedField, RowField, date_field, text_field
from common.japanese.identifiers import parse_code, parse_phone, parse_phones, phone_text
from contracts import access, lifecycle
from contracts.catalog import wording
from contracts.catalog.models import Plan, SalesChannel
from contracts.catalog.vocabulary import Service
from contracts.dependants import lines_of
from contracts.models import END_REASONS, OwnerChange
from contracts.remarks import REMARKS, remark_fields, remarks_in
from contracts.timeline import EndReason
from contracts.views.reading import AboutContract
from customers.forms import customer_field
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class DetailsForm(Form):
    sections = {"code1": "備考(検索できます)"}

    line_id = ParsedField(parse_code, label="回線ID", required=False, widget=forms.TextInput({"class": "short"}))
    channel = RowField("販売チャネル", required=False)
    site = text_field("拠点名", limit=100, required=False)
    memo = text_field("契約メモ", limit=2000, rows=3, required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.set_rows("channel", SalesChannel.objects.order_by("pk"))
        self.fields |= remark_fields()

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        return {name: value for name, value in values.items() if name not in REMARKS} | {"remarks": remarks_in(values)}


class ContractForm(DetailsForm):
    field_order = ["customer", "code", "plan", "start_date", "numbers"]

    customer = customer_field("顧客ID")
    code = ParsedField(
        parse_code,
        label="契約ID",
        required=False,
        widget=forms.TextInput({"class": "short"}),
        help_text="空欄なら自動で割り当てます。",
    )
    plan = RowField("プラン")
    start_date = date_field("開始日", help_text="課金計算の起算日です。")
    numbers = ParsedField(
        parse_phones, label="サービス電話番号", empty=(), required=False, help_text="複数あれば空白で区切ります。"
    )


class RegisterContractPage(FormPage):
    permissions = access.REGISTERING
    may_correct_closed_months = True
    form_class = ContractForm
    title = "契約の登録"
    introduction = "すでに利用中の回線や、自社サービスの契約を登録します。回線のオーダーは発出しません。"
    button = "登録する"
    done = "契約を登録しました。"

    def initial(self) -> dict[str, Any]:
        return {"customer": self.request.GET.get("customer", ""), "start_date": self.tenant.today()}

    def adapt(self, form: Form) -> None:
        services = [service for service in Service if self.actor.can(access.to_register(service))]
        form.set_rows("plan", Plan.objects.filter(service__in=services).order_by("pk"))

    def back(self) -> str:
        return console_url("contracts")

    def save(self, values: dict[str, Any]) -> str:
        return console_url("contract", lifecycle.register_contract(actor=self.actor, **values).code)


class ContractFormPage(AboutContract, FormPage):
    permissions = access.CHANGING
    may_correct_closed_months = True
    template = "contracts/form_page.html"
    heading: str

    def load(self) -> None:
        super().load()
        self.title = f"{self.heading}: 契約 {self.contract.code}"
        self.actor.require_any(self.needed())

    def context(self) -> dict[str, Any]:
        return {"is_ordered": self.service != Service.OWN}

    def needed(self) -> list[Permission]:
        return [access.to_change(self.service)]


class ChangeDetailsPage(ContractFormPage):
    heading = "契約情報の変更"
    form_class = DetailsForm

    def initial(self) -> dict[str, Any]:
        return {name: getattr(self.contract, name) for name in DetailsForm.base_fields} | self.contract.remarks

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.change_details(actor=self.actor, contract=self.contract, **values)


class EndForm(Form):
    end_date = date_field(
        "終了日", required=False, help_text="課金計算の終了日です。空欄で保存すると、終了日を取り消します。"
    )


class EndContractForm(EndForm):
    conditions = {"document_date": ("reason", [EndReason.COOLING_OFF.value])}

    reason = forms.ChoiceField(
        label="理由",
        required=False,
        choices=[(reason, label) for reason, label in END_REASONS.items() if reason != EndReason.WITH_LINE],
        help_text="転用と事業者変更では、この回線に載っているクラウドPBXなどは終了しません。",
    )
    document_date = date_field("契約書面が届いた日", help_text="この日を含む8日以内なら、違約金はかかりません。")


class EndContractPage(ContractFormPage):
    heading = "解約"
    form_class = EndContractForm
    introduction = "品目と電話番号も同じ日に終了します。"

    def needed(self) -> list[Permission]:
        return [access.to_end(self.service)]

    def initial(self) -> dict[str, Any]:
        return {"end_date": self.contract.end_date or self.day, "reason": self.contract.end_reason}

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.end_contract(actor=self.actor, contract=self.contract, **values)


class PlanForm(Form):
    plan = RowField("変更後のプラン", help_text="登録済みの変更は、同じ変更日で元のプランを選ぶと取り消せます。")
    change_date = date_field("変更日")


class ChangePlanPage(ContractFormPage):
    heading = "プラン変更"
    form_class = PlanForm

    def initial(self) -> dict[str, Any]:
        rule = self.tariff.plan_catalog[self.timeline.first_plan].plan_change
        self.introduction = f"月額料金は、{wording.PLAN_CHANGE_RULES[rule]}します。"
        return {"change_date": self.day}

    def adapt(self, form: Form) -> None:
        family = Plan.objects.filter(catalog=self.contract.first_plan.catalog_id, service=self.service)
        form.set_rows("plan", family.order_by("pk"))

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.change_plan(actor=self.actor, contract=self.contract, **values)


class OwnerForm(Form):
    customer = customer_field("新しい契約者の顧客ID")
    reason = forms.ChoiceField(label="理由", choices=OwnerChange.Reason.choices)
    change_date = date_field("変更日", help_text="各利用月の料金は、その月の1日時点の契約者に請求します。")


class ChangeOwnerPage(ContractFormPage):
    heading = "契約者の変更"
    form_class = OwnerForm
    template = "kit/form_page.html"

    def initial(self) -> dict[str, Any]:
        return {"change_date": self.day}

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.change_owner(actor=self.actor, contract=self.contract, **values)


class LinePage(ContractFormPage):
    heading = "利用する光回線"
    introduction = "この契約は、選んだ光回線の解約とともに終了し、契約者の変更とともに移ります。"

    def initial(self) -> dict[str, Any]:
        return {"line": self.contract.line_contract_id}

    def adapt(self, form: Form) -> None:
        form.add({"line": RowField("光回線の契約", shown="label", required=False)})
        form.set_rows("line", lines_of(self.timeline.owner_on(self.day), self.tenant.today()))

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.set_line(actor=self.actor, contract=self.contract, **values)


class NumberForm(Form):
    number = ParsedField(parse_phone, label="電話番号", widget=forms.TextInput({"class": "short"}))
    start_date = date_field("開始日")


class AddNumberPage(ContractFormPage):
    heading = "電話番号の追加"
    form_class = NumberForm

    def initial(self) -> dict[str, Any]:
        return {"start_date": self.day}

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.add_number(actor=self.actor, contract=self.contract, **values)


class EndNumberPage(ContractFormPage):
    heading = "電話番号の終了"
    form_class = EndForm

    def initial(self) -> dict[str, Any]:
        self.held = get_object_or_404(self.contract.numbers, pk=self.kwargs["pk"])
        self.introduction = f"{phone_text(self.held.number)} からの通話は、終了日の分までこの契約に請求します。"
        return {"end_date": self.held.end_date or self.day}

    def save(self, values: dict[str, Any]) -> None:
        lifecycle.end_number(actor=self.actor, held=self.held, **values)

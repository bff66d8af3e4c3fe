from typing import Any

from django import forms
from django.contrib import messages
from django.shortcuts import get_object_or_404

from common.errors import Refused
from common.forms import Form, ParsedField, month_field, text_field
from common.japanese import identifiers
from common.japanese.text import parse_kana
from customers import registry
from customers.erasure import erase_customer, obstacles_to_erasure
from customers.listing import CustomerListing
from customers.models import Customer
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


def customer_field(label: str, **options: Any) -> ParsedField:
    def find(text: str) -> Customer:
        if customer := Customer.objects.filter(code=identifiers.parse_code(text)).first():
            return customer
        raise Refused("この顧客IDの顧客はいません。")

    return ParsedField(find, label=label, widget=forms.TextInput({"class": "short"}), **options)


class CustomerForm(Form):
    sections = {"code": "お客さま", "postcode": "連絡先", "payment_method": "お支払い"}
    conditions = dict.fromkeys((*registry.COMPANY_DETAILS, "corporate_number"), ("kind", ["company"]))

    code = ParsedField(
        identifiers.parse_code,
        label="顧客ID",
        required=False,
        widget=forms.TextInput({"class": "short"}),
        help_text="空欄なら自動で割り当てます。登録後は変更できません。",
    )
    kind = forms.ChoiceField(label="お客さま種別", choices=Customer.Kind.choices, widget=forms.RadioSelect)
    company_name = text_field("法人名", limit=120, required=False)
    company_kana = ParsedField(parse_kana, label="法人名カナ", required=False)
    department = text_field("部署名", limit=120, required=False)
    corporate_number = ParsedField(
        identifiers.parse_corporate_number, label="法人番号", help_text="任意。13桁。", required=False
    )
    name = text_field("氏名", limit=120)
    name_kana = ParsedField(parse_kana, label="氏名カナ")
    postcode = ParsedField(
        identifiers.parse_postcode,
        label="郵便番号",
        widget=forms.TextInput({"class": "short", "data-fills": "id_address"}),
    )
    address = text_field("住所", limit=200)
    email = ParsedField(identifiers.parse_email, label="メールアドレス")
    phone = ParsedField(identifiers.parse_phone, label="電話番号", widget=forms.TextInput({"class": "short"}))
    memo = text_field("メモ", limit=2000, rows=3, required=False)
    payment_method = forms.ChoiceField(label="支払方法")


class CustomersPage(ListPage):
    listing = CustomerListing
    template = "customers/list.html"


class _AboutCustomer(Page):
    def load(self) -> None:
        self.customer = get_object_or_404(Customer, code=self.kwargs["code"])

    def back(self) -> str:
        return console_url("customer", self.customer.code)


class CustomerPage(_AboutCustomer):
    permissions = [Permission.CUSTOMER_VIEW]
    template = "customers/detail.html"

    def context(self) -> dict[str, Any]:
        return {"customer": self.customer, "method": self.customer.payment_method_in(self.tenant.open_month).label}


def _warn_of_unknown_postcode(page: Page, postcode: str) -> None:
    if not identifiers.address_of_postcode(postcode):
        messages.warning(page.request, f"郵便番号 {postcode} は郵便番号データにありません。")


class RegisterCustomerPage(FormPage):
    permissions = [Permission.CUSTOMER_REGISTER]
    form_class = CustomerForm
    title = "顧客の登録"
    button = "登録する"
    done = "顧客を登録しました。"

    def initial(self) -> dict[str, Any]:
        return {"kind": Customer.Kind.PERSON}

    def adapt(self, form: Form) -> None:
        form.set_choices("payment_method", [("", "選択してください"), *registry.payment_choices(self.tenant)])

    def back(self) -> str:
        return console_url("customers")

    def save(self, values: dict[str, Any]) -> str:
        customer = registry.register_customer(
            actor=self.actor, details=values, payment_method=values["payment_method"], code=values["code"]
        )
        _warn_of_unknown_postcode(self, customer.postcode)
        return console_url("customer", customer.code)


class ChangeCustomerPage(_AboutCustomer, FormPage):
    permissions = [Permission.CUSTOMER_CHANGE]
    form_class = CustomerForm
    title = "顧客情報の変更"

    def initial(self) -> dict[str, Any]:
        values = {name: getattr(self.customer, name) for name in ("code", *registry.DETAILS)}
        return values | {"phone": identifiers.phone_text(self.customer.phone)}

    def adapt(self, form: Form) -> None:
        form.fields["code"].disabled, form.fields["code"].help_text = True, ""
        del form.fields["payment_method"]

    def save(self, values: dict[str, Any]) -> None:
        registry.change_customer(actor=self.actor, customer=self.customer, details=values)
        _warn_of_unknown_postcode(self, values["postcode"])


class PaymentMethodForm(Form):
    method = forms.ChoiceField(label="支払方法")
    from_month = month_field(
        "適用する請求月", help_text="この請求月から変わります。予定済みの変更があれば置き換えます。"
    )


class PaymentMethodPage(_AboutCustomer, FormPage):
    permissions = [Permission.PAYMENT_METHOD_CHANGE]
    form_class = PaymentMethodForm

    def initial(self) -> dict[str, Any]:
        self.title = f"支払方法の変更: {self.customer.display_name}"
        return {"method": self.customer.payment_method_in(self.tenant.open_month), "from_month": self.tenant.open_month}

    def adapt(self, form: Form) -> None:
        form.set_choices("method", registry.payment_choices(self.tenant))

    def save(self, values: dict[str, Any]) -> None:
        registry.change_payment_method(actor=self.actor, customer=self.customer, **values)


class ErasePage(_AboutCustomer, FormPage):
    permissions = [Permission.CUSTOMER_ERASE]
    template = "customers/erase.html"
    done = "個人情報を消去しました。"

    def context(self) -> dict[str, Any]:
        self.title = f"個人情報の消去: {self.customer.display_name}"
        return {"obstacles": obstacles_to_erasure(self.tenant, self.customer)}

    def adapt(self, form: Form) -> None:
        hint = f"確認のため、{self.customer.code} と入力してください。"
        form.add({"code": ParsedField(identifiers.parse_code, label="顧客ID", help_text=hint)})

    def save(self, values: dict[str, Any]) -> None:
        if values["code"] != self.customer.code:
            raise Refused("顧客IDが違います。", field="code")
        erase_customer(actor=self.actor, customer=self.customer)

"""The forms of a customer's details, payment method and erasure."""

from typing import Any

from django import forms

from common.errors import Refused
from common.forms import Form, ParsedField, month_field, text_field
from common.japanese import identifiers
from common.japanese.text import parse_kana
from customers.models import Customer
from customers.services import customers


def customer_field(label: str, **options: Any) -> ParsedField:
    """Returns a field in which staff type a customer ID, and whose value is that customer."""

    def find(text: str) -> Customer:
        customer = Customer.objects.filter(code=identifiers.parse_code(text)).first()
        if customer:
            return customer
        raise Refused("この顧客IDの顧客はいません。")

    return ParsedField(find, label=label, widget=forms.TextInput({"class": "short"}), **options)


class CustomerForm(Form):
    """A customer's details. The company's fields apply only to a 法人."""

    sections = {"code": "お客さま", "postcode": "連絡先", "payment_method": "お支払い"}
    conditions = dict.fromkeys((*customers.COMPANY_DETAILS, "corporate_number"), ("kind", ["company"]))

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


class PaymentMethodForm(Form):
    """A new payment method, and the billing month from which it applies."""

    method = forms.ChoiceField(label="支払方法")
    from_month = month_field(
        "適用する請求月", help_text="この請求月から変わります。予定済みの変更があれば置き換えます。"
    )


class EraseForm(Form):
    """The customer's ID, typed to confirm an erasure."""

    code = ParsedField(identifiers.parse_code, label="顧客ID")

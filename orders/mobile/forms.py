"""The forms for mobile orders and identity checks, and the builders of fields that depend on the plan."""

import secrets
from collections.abc import Collection
from datetime import date
from typing import Any

from django import forms

from common.forms import FilesField, Form, ParsedField, RowField, date_field, text_field
from common.japanese.datetimes import parse_moment
from contracts.catalog.display.labels import price_text
from contracts.catalog.models import SalesChannel
from contracts.catalog.services.store import load_tariff
from contracts.custom_fields import remark_fields
from contracts.forms.sales import sales_fields
from customers.forms import customer_field
from orders.forms.sections import choice_field
from orders.mobile import selectors
from orders.mobile.importers import MobileResultImporter
from orders.mobile.models import Kind, MobileResult
from orders.mobile.services import identity


class ChooseSimForm(Form):
    """Asks whom a new SIM is for, whether it brings its number, and its plan."""

    customer = customer_field("顧客ID")
    kind = forms.ChoiceField(
        label="電話番号",
        choices=[(Kind.NEW.value, "新規発番"), (Kind.MNP_IN.value, "MNP 転入")],
        widget=forms.RadioSelect,
    )
    plan = RowField("プラン")


def add_option_field(form: Form, plan: str, today: date, held: Collection[str] = ()) -> None:
    """Adds a checkbox for each of the plan's options that is on sale or held, with its price, if it has any."""
    tariff = load_tariff()
    choices = []
    for code in selectors.options_of(tariff, plan):
        offer = tariff.offer(code, plan)
        if offer and (today in offer.item.on_sale or code in held):
            choices.append((code, f"{offer.item.name}({price_text(offer, today)})"))
    if choices:
        widget = forms.CheckboxSelectMultiple({"class": "wide"})
        field = forms.MultipleChoiceField(label="オプション", choices=choices, required=False, widget=widget)
        form.add({"options": field}, section="申込情報")


def add_request_fields(form: Form) -> None:
    """Adds what every order has: the requested date, a memo, and a hidden key that stops a double submission."""
    fields = {
        "wished_date": date_field("希望日", required=False, help_text="空欄なら最短です。"),
        "memo": text_field(
            "オーダーメモ", limit=2000, rows=3, required=False, help_text="オーダーの完了後は変更できません。"
        ),
        "request_key": forms.CharField(max_length=64, widget=forms.HiddenInput, initial=secrets.token_hex(16)),
    }
    form.add(fields, section="希望日とメモ")


def add_contract_fields(form: Form, plan: str) -> None:
    """Adds the details of the contract that a new SIM's order creates."""
    fields = {
        "channel": RowField("販売チャネル", required=SalesChannel.objects.exists()),
        **sales_fields(load_tariff().plan_catalog[plan]),
        "site": text_field("拠点名", limit=100, required=False),
        "contract_memo": text_field("契約メモ", limit=2000, rows=3, required=False),
    }
    form.add(fields, section="契約")
    form.set_rows("channel", SalesChannel.objects.order_by("pk"))
    form.add(remark_fields(), section="備考(検索できます)")


class WithdrawMobileOrderForm(Form):
    """Asks why an order is withdrawn."""

    reason = text_field("理由", limit=200)


class MobileMemoForm(Form):
    """Asks for an order's memo."""

    memo = text_field("オーダーメモ", limit=2000, rows=4, required=False)


class MobileResultForm(Form):
    """Asks for one of the wholesaler's results. Its optional fields are those of the results file."""

    news = forms.ChoiceField(label="結果", choices=MobileResult.News.choices)
    day = date_field("日付")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for column in MobileResultImporter.fields:
            if not column.required:
                self.fields[column.name] = ParsedField(column.parse, label=column.header, required=False)


def _method_field() -> forms.ChoiceField:
    field = choice_field("確認の方法", identity.METHODS, required=True)
    field.help_text = "2026年4月から、オンラインでは画像だけの確認は足りません。"
    return field


class VerdictForm(Form):
    """Asks for the verdict on a customer's identity documents."""

    conditions = {"method": ("verdict", [identity.PASSED])}

    verdict = forms.ChoiceField(
        label="判定",
        choices=[(verdict, verdict) for verdict in identity.VERDICTS],
        widget=forms.RadioSelect,
        help_text="判定不可と、2回目の不備は、申込をキャンセルします。",
    )
    method = _method_field()
    note = text_field("理由・備考", limit=300, required=False, help_text="不備の理由は、お客さまへのメールに載ります。")


class ExternalCheckForm(Form):
    """Asks for an identity check that was made in a shop or by another system."""

    method = _method_field()
    checker = text_field("確認者", limit=120)
    at = ParsedField(parse_moment, label="確認日時", widget=forms.TextInput({"type": "datetime-local"}))
    note = text_field("備考", limit=300, required=False)
    files = FilesField(label="書類", required=False, help_text="JPEG、PNG、HEIC、PDF。10MB まで、3つまで。")  # type: ignore[assignment]

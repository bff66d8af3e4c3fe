from django import forms

from common.forms import Form, ParsedField, date_field, text_field
from customers.forms import customer_field
from orders.carrier.importers import EVENT_TYPES, parse_identifier
from orders.states import OPENINGS, CarrierEventType


class CarrierEventForm(Form):
    conditions = {"lead": ("news", [CarrierEventType.SURVEY.value, CarrierEventType.WORKS.value])}

    news = forms.ChoiceField(label="異動区分", choices=[("", "選択してください"), *EVENT_TYPES])
    day = date_field("日付", help_text="開通・変更・廃止では、この日から契約と請求に反映します。")
    line_id = ParsedField(parse_identifier, label="回線ID", required=False, widget=forms.TextInput({"class": "short"}))
    lead = text_field("責任者", limit=100, required=False)
    note = text_field("根拠", limit=1000, rows=2, help_text="いつ、どこで確認したかを残します。")


class ChooseOrderForm(Form):
    customer = customer_field("顧客ID", help_text="顧客の画面の「回線・電話を申し込む」からも始められます。")
    kind = forms.ChoiceField(
        label="種別", choices=[(kind.value, kind.label) for kind in OPENINGS], widget=forms.RadioSelect
    )
    plan = forms.ChoiceField(label="ブランド・プラン")

"""The forms for what staff do on an order that has been placed."""

from django import forms

from common.forms import Form, ParsedField, date_field, text_field
from orders.carrier.importers import EVENT_TYPES, parse_identifier
from orders.states import CarrierEventType


class CarrierEventForm(Form):
    """Asks for an event that the carrier reported by telephone or on its portal."""

    conditions = {"lead": ("news", [CarrierEventType.SURVEY.value, CarrierEventType.WORKS.value])}

    news = forms.ChoiceField(label="異動区分", choices=[("", "選択してください"), *EVENT_TYPES])
    day = date_field("日付", help_text="開通・変更・廃止では、この日から契約と請求に反映します。")
    line_id = ParsedField(parse_identifier, label="回線ID", required=False, widget=forms.TextInput({"class": "short"}))
    lead = text_field("責任者", limit=100, required=False)
    note = text_field("根拠", limit=1000, rows=2, help_text="いつ、どこで確認したかを残します。")


class WithdrawOrderForm(Form):
    """Asks why an order is withdrawn."""

    text = text_field("理由", limit=2000, rows=4)


class OrderMemoForm(Form):
    """Asks for an order's memo. An empty one clears it."""

    text = text_field("オーダーメモ", limit=2000, rows=4, required=False)


class InquiryForm(Form):
    """Asks for the text of an inquiry (確認依頼)."""

    text = text_field("依頼・確認の内容", limit=2000, rows=4)


class AnswerForm(Form):
    """Asks for the answer to an inquiry."""

    text = text_field("回答", limit=2000, rows=4)

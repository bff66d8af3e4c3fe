from django import forms

from billing.payments.ledger.session import Status
from billing.payments.services import manual_status
from common.forms import Form, date_field, text_field, yen_field


class StatusForm(Form):
    conditions = {"day": ("status", [Status.PAID.value])}

    status = forms.ChoiceField(
        label="入金状況", choices=[(each.value, each.label) for each in manual_status.MANUAL_STATUSES]
    )
    day = date_field(
        "入金日",
        required=False,
        help_text="未入金の全額を、この日の入金として記帳します。空欄なら今日とし、延滞利息は付けません。",
    )


class CreditNoteForm(Form):
    subject = text_field("内容", limit=200, help_text="何を返すかです。返還請求書に載ります。")
    amount = yen_field("金額(税込)")
    tax_percent = forms.TypedChoiceField(label="税率", coerce=int)
    issued = forms.IntegerField(widget=forms.HiddenInput)


class DecisionForm(Form):
    approves = forms.TypedChoiceField(
        label="判断", choices=[("yes", "実施する"), ("no", "見送る")], coerce="yes".__eq__, widget=forms.RadioSelect
    )

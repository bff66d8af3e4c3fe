"""The forms that change a closed invoice's payment status, and issue or cancel its credit notes."""

from django import forms

from billing.invoices.models import PaymentState
from billing.payments.services import manual_status
from billing.payments.services.credit_note_cancellation import MAX_REASON_LENGTH
from common.forms import Form, date_field, text_field, yen_field


class StatusForm(Form):
    """An invoice's new payment status, with the day of payment if it is marked as paid."""

    conditions = {"day": ("status", [PaymentState.Status.PAID.value])}

    status = forms.ChoiceField(
        label="入金状況", choices=[(status.value, status.label) for status in manual_status.MANUAL_STATUSES]
    )
    day = date_field(
        "入金日",
        required=False,
        help_text="未入金の全額を、この日の入金として記帳します。空欄なら今日とし、延滞利息は付けません。",
    )


class CreditNoteForm(Form):
    """What a credit note is for, and its amount at one tax rate."""

    subject = text_field("内容", limit=200, help_text="何を返すかです。返還請求書に載ります。")
    amount = yen_field("金額(税込)")
    tax_percent = forms.TypedChoiceField(label="税率", coerce=int)
    issued = forms.IntegerField(widget=forms.HiddenInput)
    """How many credit notes the invoice had when the form was opened, so that sending it twice issues one."""


class CancellationForm(Form):
    """Why a credit note is cancelled."""

    reason = text_field("理由", limit=MAX_REASON_LENGTH, help_text="取消通知書に載ります。")

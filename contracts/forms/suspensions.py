"""Forms for suspending and resuming service, and for recording evaded charges."""

from django import forms

from common.forms import Form, date_field, text_field, yen_field
from contracts.catalog.display import labels
from contracts.models import CAUSES
from contracts.timeline import Cause


class SuspendForm(Form):
    """Suspends a contract's service, for non-payment or at the customer's request."""

    cause = forms.ChoiceField(
        label="理由",
        choices=[(cause, CAUSES[cause]) for cause in (Cause.NON_PAYMENT, Cause.REQUEST)],
        widget=forms.RadioSelect,
    )
    day = date_field("停止日")


class ResumeForm(Form):
    """Resumes a suspended service."""

    day = date_field("再開日", help_text="停止日と同じ日にすると、停止を取り消します。")


class EvasionForm(Form):
    """Records an amount that the customer evaded paying."""

    amount = yen_field("免れた額", help_text="これに、料金表の割増金を加えて請求します。")
    tax = forms.ChoiceField(label="免れた料金の消費税", choices=labels.TAXES.items(), widget=forms.RadioSelect)
    day = date_field("計上日", help_text="この日の利用月に請求します。")
    note = text_field("理由", limit=200)

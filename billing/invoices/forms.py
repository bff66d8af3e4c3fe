"""The forms for editing a draft's lines and for simulating a price change."""

from django import forms

from common.forms import Form, ParsedField, RowField, month_field, text_field, yen_field
from common.japanese.numbers import parse_decimal
from contracts.catalog.display import labels
from contracts.catalog.enums import Tax


class EditReasonForm(Form):
    """Asks for the reason for an edit, which is all that removing a line needs."""

    reason = text_field("理由", limit=200, help_text="監査ログに残ります。請求書には載りません。")


class AmountForm(EditReasonForm):
    """Asks for a line's new amount and the reason."""

    field_order = ["amount"]

    amount = yen_field("金額")


class AddLineForm(AmountForm):
    """Asks for a line that staff add to a draft."""

    field_order = ["name", "amount", "tax", "contract", "usage_month"]

    name = text_field("明細項目名", limit=200, help_text="請求書に載ります。値引きはマイナスの金額にします。")
    tax = forms.TypedChoiceField(label="消費税", coerce=Tax, choices=labels.TAXES.items(), widget=forms.RadioSelect)
    contract = RowField("契約", shown="code", required=False)
    usage_month = month_field("ご利用月", help_text="この月の税率を使います。")


class SimulationForm(Form):
    """Asks for a new price and the usage month to try it on."""

    yen = ParsedField(parse_decimal, label="新しい金額", widget=forms.TextInput({"class": "short"}))
    month = month_field(
        "試算する利用月", help_text="この月の初めから新しい金額だったとして、全顧客の料金を計算します。"
    )

"""The form for a customer's bank account."""

from django import forms

from billing.payments.models import BankAccount
from billing.payments.services.bank_accounts import ACCOUNT_FIELDS
from common.forms import Form, ParsedField

_IMPORT_FIELDS = {field.name: field for field in ACCOUNT_FIELDS}


def _account_field(name: str, css_class: str = "short") -> ParsedField:
    """Returns a field with the label, hint and parser of the import's column."""
    field = _IMPORT_FIELDS[name]
    widget = forms.TextInput({"class": css_class})
    return ParsedField(field.parse, label=field.header, help_text=field.note, required=field.required, widget=widget)


class BankAccountForm(Form):
    """The account that a customer's direct debits are taken from."""

    sections = {"postal_symbol": "ゆうちょ銀行"}

    bank_code = _account_field("bank_code")
    branch_code = _account_field("branch_code")
    kind = forms.ChoiceField(label="預金種目", choices=BankAccount.Kind.choices)
    number = _account_field("number")
    holder = _account_field("holder", css_class="")
    postal_symbol = _account_field("postal_symbol")
    postal_number = _account_field("postal_number")

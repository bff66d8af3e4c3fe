"""The forms for a tenant's collection settings, and for the names of its ledger accounts."""

import re
from functools import partial
from typing import Any

from django import forms

from billing.payments.models import Account, BankAccount, CollectionSettings
from billing.payments.providers.base import MONTH_END, PROVIDER_METHODS, PROVIDERS, SIMULATOR, default_provider
from billing.payments.providers.slips import parse_prefix
from billing.payments.zengin.banks import parse_digits
from billing.payments.zengin.text import parse_bank_name
from common.forms import Form, ParsedField, text_field
from common.japanese.numbers import parse_integer
from common.japanese.text import fold
from customers.models import PaymentMethod

_DAY_CHOICES = [*((day, f"{day}日") for day in range(1, MONTH_END)), (MONTH_END, "末日")]
_MONTH_CHOICES = [(0, "請求月"), (1, "翌月"), (2, "翌々月")]


def _digits_field(label: str, length: int, hint: str = "") -> ParsedField:
    return ParsedField(
        partial(parse_digits, length=length),
        label=label,
        required=False,
        help_text=hint,
        widget=forms.TextInput({"class": "short"}),
    )


def _number_choice_field(label: str, choices: list[Any], **options: Any) -> forms.TypedChoiceField:
    return forms.TypedChoiceField(
        label=label, choices=choices, coerce=int, widget=forms.Select({"class": "short"}), **options
    )


def _secret_field(label: str) -> forms.CharField:
    return forms.CharField(
        label=label, required=False, max_length=500, widget=forms.PasswordInput({"autocomplete": "new-password"})
    )


def provider_field_name(method: PaymentMethod) -> str:
    """Returns the name of the field that chooses a payment method's provider."""
    return f"provider:{method}"


def _provider_field(method: PaymentMethod) -> forms.ChoiceField:
    """Returns the choice of a payment method's provider. A method with no default provider may be left without one."""
    choices = [
        (name, provider.label)
        for name, provider in PROVIDERS.items()
        if method in provider.methods and name != SIMULATOR
    ]
    has_default = bool(default_provider(method))
    if not has_default:
        choices.insert(0, ("", "依頼しない"))
    return forms.ChoiceField(label=method.label, choices=choices, required=has_default)


def _parse_fees(text: str) -> list[int]:
    return sorted({parse_integer(word, low=1, high=5000) for word in re.split(r"[\s、]+", fold(text))})


class CollectionSettingsForm(Form):
    """The provider of each payment method, and then the due dates and each provider's own settings."""

    sections = {
        "debit_day": "支払期限",
        "collector_code": "口座振替(全銀形式)",
        "slip_company": "コンビニ払込票",
        "transfer_fees": "銀行振込とメール",
    }

    debit_day = _number_choice_field(
        "振替日",
        [("", "依頼先の標準"), *_DAY_CHOICES],
        required=False,
        empty_value=None,
        help_text="標準は27日、NTTファイナンスは末日です。銀行の休業日は翌営業日になります。",
    )
    transfer_months = _number_choice_field("請求書の期限の月", _MONTH_CHOICES)
    transfer_day = _number_choice_field("請求書の期限の日", _DAY_CHOICES)
    phone_bill_months = _number_choice_field("電話料金合算の期限の月", _MONTH_CHOICES)
    phone_bill_day = _number_choice_field("電話料金合算の期限の日", _DAY_CHOICES)
    collector_code = _digits_field("委託者コード", 10)
    collector_name = ParsedField(parse_bank_name, label="委託者名(カナ)", required=False)
    collector_bank = _digits_field("入金先の銀行コード", 4)
    collector_branch = _digits_field("入金先の支店コード", 3)
    collector_kind = forms.ChoiceField(
        label="入金先の預金種目", choices=BankAccount.Kind.choices, widget=forms.Select({"class": "short"})
    )
    collector_number = _digits_field("入金先の口座番号", 7)
    breaks_lines = forms.BooleanField(label="レコードごとに改行する", required=False)
    postal_form = forms.TypedChoiceField(
        label="ゆうちょの支店コード",
        choices=CollectionSettings.PostalForm.choices,
        required=False,
        empty_value=CollectionSettings.PostalForm.SYMBOL,
        help_text="記号・番号で登録した口座を、依頼ファイルにどう書くかです。依頼先に確認してください。",
    )
    slip_company = _digits_field("請求書発行企業コード", 6, "GS1 事業者コード7桁から、先頭の 4 を除いたもの")
    slip_prefix = ParsedField(
        parse_prefix,
        label="収納代行会社の企業コード",
        required=False,
        help_text="バーコードの自由使用欄の先頭に入れる数字です。指定がなければ空欄にします。",
        widget=forms.TextInput({"class": "short"}),
    )
    slip_limit = forms.IntegerField(label="1枚の上限額", min_value=1, max_value=999_999)
    stamp_from = forms.IntegerField(
        label="収入印紙が要る税抜額",
        min_value=0,
        max_value=1_000_000,
        help_text="上限額とともに、収納代行会社に確認してください。",
    )
    transfer_fees = ParsedField(
        _parse_fees,
        label="振込手数料とみなす差額",
        empty=[],
        required=False,
        help_text="この額だけ少ない振込は、手数料を当社負担として消し込みます。空白で区切ります。",
    )
    mails_invoices = forms.BooleanField(
        label="請求書を自動でメールする", required=False, help_text="締めた月の10日9時に送ります。"
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        provider_fields = {provider_field_name(method): _provider_field(method) for method in PROVIDER_METHODS}
        self.add(provider_fields, section="回収の依頼先")
        for provider in PROVIDERS.values():
            self.add({secret.name: _secret_field(secret.label) for secret in provider.secrets}, section=provider.label)
        self.order_fields(provider_fields)


class AccountNamesForm(Form):
    """A name for each of the ledger's accounts."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.add({account.value: text_field(str(account.label), limit=60) for account in Account})

"""How the tenant collects, duns and names its accounts."""

import re
from functools import partial
from typing import Any

from django import forms

from billing.payments import dunning
from billing.payments.balances import trial_balance
from billing.payments.cards.webhook import EVENT_TYPES
from billing.payments.configuration import PLAIN, change_collection_settings
from billing.payments.listings.ledger import account_names
from billing.payments.models import Account, BankAccount, CollectionSettings, DunningStep, Posting
from billing.payments.providers.base import MONTH_END, PROVIDERS, SIMULATOR, chosen_provider
from billing.payments.views.base import tabs_beside
from billing.payments.zengin.banks import parse_digits
from billing.payments.zengin.text import parse_bank_name
from common.forms import Form, ParsedField, text_field
from common.japanese.numbers import parse_integer
from common.japanese.text import fold
from customers.models import PaymentMethod
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission

_METHODS = list(PaymentMethod)[:5]
_DAYS = [*((day, f"{day}日") for day in range(1, MONTH_END)), (MONTH_END, "末日")]
_MONTHS = [(0, "請求月"), (1, "翌月"), (2, "翌々月")]
_STEPS = 6


def _digits(label: str, length: int, hint: str = "") -> ParsedField:
    return ParsedField(
        partial(parse_digits, length=length),
        label=label,
        required=False,
        help_text=hint,
        widget=forms.TextInput({"class": "short"}),
    )


def _pick(label: str, choices: list[Any], **options: Any) -> forms.TypedChoiceField:
    return forms.TypedChoiceField(
        label=label, choices=choices, coerce=int, widget=forms.Select({"class": "short"}), **options
    )


def _secret(label: str) -> forms.CharField:
    return forms.CharField(
        label=label, required=False, max_length=500, widget=forms.PasswordInput({"autocomplete": "new-password"})
    )


def _parse_fees(text: str) -> list[int]:
    return sorted({parse_integer(word, low=1, high=5000) for word in re.split(r"[\s、]+", fold(text))})


class SettingsForm(Form):
    sections = {
        "debit_day": "支払期限",
        "stripe_key": "Stripe",
        "collector_code": "口座振替(全銀形式)",
        "slip_company": "コンビニ払込票",
        "transfer_fees": "銀行振込とメール",
    }

    debit_day = _pick(
        "振替日",
        [("", "依頼先の標準"), *_DAYS],
        required=False,
        empty_value=None,
        help_text="標準は27日、NTTファイナンスは末日です。銀行の休業日は翌営業日になります。",
    )
    transfer_months = _pick("請求書の期限の月", _MONTHS)
    transfer_day = _pick("請求書の期限の日", _DAYS)
    phone_bill_months = _pick("電話料金合算の期限の月", _MONTHS)
    phone_bill_day = _pick("電話料金合算の期限の日", _DAYS)
    stripe_key = _secret("シークレットキー")
    stripe_webhook_secret = _secret("Webhook の署名シークレット")
    collector_code = _digits("委託者コード", 10)
    collector_name = ParsedField(parse_bank_name, label="委託者名(カナ)", required=False)
    collector_bank = _digits("入金先の銀行コード", 4)
    collector_branch = _digits("入金先の支店コード", 3)
    collector_kind = forms.ChoiceField(
        label="入金先の預金種目", choices=BankAccount.Kind.choices, widget=forms.Select({"class": "short"})
    )
    collector_number = _digits("入金先の口座番号", 7)
    breaks_lines = forms.BooleanField(label="レコードごとに改行する", required=False)
    slip_company = _digits("請求書発行企業コード", 6, "GS1 事業者コード7桁から、先頭の 4 を除いたもの")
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


class _SettingsPage(FormPage):
    permissions = [Permission.TENANT_SETTINGS]


class CollectionSettingsPage(_SettingsPage):
    form_class = SettingsForm
    title = "回収の設定"
    template = "payments/settings.html"

    def load(self) -> None:
        self.settings = CollectionSettings.of(self.tenant)

    def initial(self) -> dict[str, Any]:
        values = {name: getattr(self.settings, name) for name in PLAIN} | {
            f"provider:{method}": chosen_provider(self.settings, method) for method in _METHODS
        }
        return values | {"transfer_fees": " ".join(map(str, self.settings.transfer_fees))}

    def adapt(self, form: Form) -> None:
        fields: dict[str, forms.Field] = {}
        for method in _METHODS:
            choices = [
                (name, each.label) for name, each in PROVIDERS.items() if method in each.methods and name != SIMULATOR
            ]
            is_optional = not chosen_provider(CollectionSettings(), method)
            fields[f"provider:{method}"] = forms.ChoiceField(
                label=method.label, choices=[("", "依頼しない")] * is_optional + choices, required=not is_optional
            )
        form.add(fields, section="回収の依頼先")
        form.order_fields(fields)
        for name in ("stripe_key", "stripe_webhook_secret"):
            form.fields[name].help_text = (
                "登録済みです。空欄なら変えません。" if getattr(self.settings, name) else "未登録です。"
            )
        url = self.request.build_absolute_uri(console_url("stripe_webhook"))
        form.fields["stripe_webhook_secret"].help_text += f"送信先は {url}、イベントは {', '.join(EVENT_TYPES)} です。"

    def back(self) -> str:
        return console_url("collecting")

    def save(self, values: dict[str, Any]) -> None:
        providers = {method.value: values[f"provider:{method}"] for method in _METHODS}
        change_collection_settings(actor=self.actor, values=values | {"providers": providers})


class AccountNamesPage(_SettingsPage):
    title = "勘定科目"
    introduction = "仕訳の CSV に出す名前です。会計ソフトの科目名やコードに合わせます。"

    def initial(self) -> dict[str, Any]:
        return account_names(self.tenant)

    def adapt(self, form: Form) -> None:
        form.add({account.value: text_field(str(account.label), limit=60) for account in Account})

    def back(self) -> str:
        return console_url("ageing")

    def save(self, values: dict[str, Any]) -> None:
        change_collection_settings(actor=self.actor, values={"account_names": values})


class DunningStepsPage(_SettingsPage):
    title = "督促の設定"
    introduction = (
        "毎日10時に、支払期限を過ぎた請求を調べます。設定すると、すでに期限を過ぎている請求も対象になります。"
        "利用停止と貸し倒れは提案だけで、担当者の承認が要ります。"
    )

    def initial(self) -> dict[str, Any]:
        steps = DunningStep.objects.order_by("days").values("days", "action", "message")
        return {f"{name}{index}": value for index, step in enumerate(steps) for name, value in step.items()}

    def adapt(self, form: Form) -> None:
        for index in range(_STEPS):
            action = forms.ChoiceField(
                label="内容", choices=[("", "なし"), *DunningStep.Action.choices], required=False
            )
            form.add({f"action{index}": action}, section=f"段階{index + 1}")
            days = forms.IntegerField(label="支払期限からの日数", min_value=1, max_value=3650)
            form.add({f"days{index}": days}, when=(f"action{index}", DunningStep.Action.values))
            message = text_field(
                "メールの文面",
                limit=2000,
                rows=3,
                required=False,
                help_text="空欄なら標準の文面です。宛名と未入金の一覧は自動で付きます。",
            )
            form.add({f"message{index}": message}, when=(f"action{index}", [DunningStep.Action.REMIND.value]))

    def back(self) -> str:
        return console_url("dunning")

    def save(self, values: dict[str, Any]) -> None:
        given = ({name: values[f"{name}{index}"] for name in ("action", "days", "message")} for index in range(_STEPS))
        dunning.set_steps(actor=self.actor, steps=[DunningStep(**step) for step in given if step["action"]])


class TrialBalancePage(Page):
    permissions = [Permission.BILLING_DOWNLOAD]
    template = "payments/trial_balance.html"

    def context(self) -> dict[str, Any]:
        names, totals = account_names(self.tenant), trial_balance(Posting.objects.all())
        rows = [
            (names[account], debit, credit, debit - credit)
            for account, (debit, credit) in totals.items()
            if debit or credit
        ]
        sums = [sum(each[side] for each in totals.values()) for side in (0, 1)]
        return {"tabs": tabs_beside(self.actor, "trial_balance"), "rows": [*rows, ("合計", *sums, sums[0] - sums[1])]}

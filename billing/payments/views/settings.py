"""How the tenant collects, duns and names its accounts."""

from typing import Any

from django import forms

from billing.payments.forms.settings import CollectionSettingsForm
from billing.payments.ledger.balances import trial_balance
from billing.payments.listings.ledger import account_names
from billing.payments.models import Account, CollectionSettings, DunningStep, Posting
from billing.payments.providers.base import PROVIDERS, SIMULATOR, chosen_provider
from billing.payments.providers.stripe.webhook import EVENT_TYPES
from billing.payments.services import dunning
from billing.payments.services.settings import PLAIN, change_collection_settings
from billing.payments.views.base import tabs_beside
from common.forms import Form, text_field
from customers.models import PaymentMethod
from tenants.console.pages import FormPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission

_METHODS = list(PaymentMethod)[:5]
_STEPS = 6


class _SettingsPage(FormPage):
    permissions = [Permission.TENANT_SETTINGS]


class CollectionSettingsPage(_SettingsPage):
    form_class = CollectionSettingsForm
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
        names = account_names(self.tenant)
        totals = trial_balance(Posting.objects.all())
        rows = [
            (names[account], debit, credit, debit - credit)
            for account, (debit, credit) in totals.items()
            if debit or credit
        ]
        sums = [sum(each[side] for each in totals.values()) for side in (0, 1)]
        return {"tabs": tabs_beside(self.actor, "trial_balance"), "rows": [*rows, ("合計", *sums, sums[0] - sums[1])]}

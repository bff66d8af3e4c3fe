"""The pages that set how the tenant collects, and what its ledger accounts are called."""

from typing import Any

from billing.payments.forms.settings import AccountNamesForm, CollectionSettingsForm, provider_field_name
from billing.payments.models import CollectionSettings
from billing.payments.providers.base import (
    PROVIDER_METHODS,
    PROVIDERS,
    Provider,
    Secret,
    chosen_provider,
    webhook_routes,
)
from billing.payments.services.settings import PLAIN_FIELDS, account_names, change_collection_settings
from common.forms import Form
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class CollectionSettingsPage(FormPage):
    """The page that sets the providers, due dates and bank details. It never shows a stored secret."""

    permissions = [Permission.TENANT_SETTINGS]
    form_class = CollectionSettingsForm
    title = "回収の設定"
    template = "payments/settings.html"

    def load(self) -> None:
        self.settings = CollectionSettings.of(self.tenant)

    def initial(self) -> dict[str, Any]:
        values = {name: getattr(self.settings, name) for name in PLAIN_FIELDS}
        values["transfer_fees"] = " ".join(map(str, self.settings.transfer_fees))
        for method in PROVIDER_METHODS:
            values[provider_field_name(method)] = chosen_provider(self.settings, method)
        return values

    def adapt(self, form: Form) -> None:
        for provider in PROVIDERS.values():
            for secret in provider.secrets:
                form.fields[secret.name].help_text = self._secret_help(provider, secret)

    def _secret_help(self, provider: type[Provider], secret: Secret) -> str:
        text = "登録済みです。空欄なら変えません。" if getattr(self.settings, secret.name) else "未登録です。"
        if secret.signs_webhooks:
            url = self.request.build_absolute_uri(console_url(webhook_routes()[provider.name]))
            text += f"送信先は {url}、イベントは {', '.join(provider.webhook_events)} です。"
        return text

    def back(self) -> str:
        return console_url("collecting")

    def save(self, values: dict[str, Any]) -> None:
        providers = {method.value: values[provider_field_name(method)] for method in PROVIDER_METHODS}
        change_collection_settings(actor=self.actor, values=values | {"providers": providers})


class AccountNamesPage(FormPage):
    """The page that names the ledger's accounts, to suit the tenant's accounting software."""

    permissions = [Permission.TENANT_SETTINGS]
    form_class = AccountNamesForm
    title = "勘定科目"
    introduction = "仕訳の CSV に出す名前です。会計ソフトの科目名やコードに合わせます。"

    def initial(self) -> dict[str, Any]:
        return account_names(self.tenant)

    def back(self) -> str:
        return console_url("ageing")

    def save(self, values: dict[str, Any]) -> None:
        change_collection_settings(actor=self.actor, values={"account_names": values})

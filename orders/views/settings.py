"""The page of the fibre settings."""

from typing import Any

from orders.fibre.services.settings import SETTING_NAMES, change_fibre_settings
from orders.forms.settings import FibreSettingsForm
from orders.models import FibreSettings
from tenants.console.pages import FormPage
from tenants.console.routing import console_url
from tenants.permissions import Permission


class FibreSettingsPage(FormPage):
    """The page where staff set the tenant's domains, the note on its notices and the time of the file exchange."""

    permissions = [Permission.TENANT_SETTINGS]
    form_class = FibreSettingsForm
    title = "光コラボの設定"

    def initial(self) -> dict[str, Any]:
        settings = FibreSettings.current()
        values = {name: getattr(settings, name) for name in SETTING_NAMES}
        return values | {"mail_domains": " ".join(settings.mail_domains)}

    def back(self) -> str:
        return console_url("fibre_settings")

    def save(self, values: dict[str, Any]) -> None:
        change_fibre_settings(actor=self.actor, values=values)

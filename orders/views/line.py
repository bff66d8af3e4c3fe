"""A contract's line on its page, the lists of lines, and the fibre settings."""

from typing import Any

from django.http import Http404

from common.forms import Form
from contracts.views.detail import AboutContract
from orders.fibre import order_fields
from orders.fibre.services import lines
from orders.fibre.services import settings as setting_services
from orders.fibre.services.changes import CHANGES
from orders.forms.sections import add_area, add_sections
from orders.forms.settings import FibreSettingsForm
from orders.isp.listings import AddressListing, ProvisioningListing
from orders.isp.services.accounts import MAIL, NETWORK, mailboxes_allowed
from orders.listings import FibreLineListing
from orders.models import FibreSettings, FixedAddress
from tenants.console.pages import FormPage, ListPage
from tenants.console.routing import console_url
from tenants.permissions import Permission

LINE_LISTINGS = (FibreLineListing, ProvisioningListing, AddressListing)


class AboutLine(AboutContract):
    def load(self) -> None:
        super().load()
        if self.service not in CHANGES:
            raise Http404


class LinePanel(AboutLine):
    permissions = [Permission.FIBRE_VIEW]
    template = "orders/line.html"

    def context(self) -> dict[str, Any]:
        contract = self.contract
        today = self.tenant.today()
        accounts = list(contract.accounts.order_by("pk"))
        kinds = [account.kind for account in accounts]
        is_live = not contract.abandoned and (contract.end_date or today) >= today
        may_change = is_live and self.actor.can(Permission.FIBRE_CHANGE)
        return {
            "base": "kit/bare.html" if self.is_panel else "console.html",
            "contract": contract,
            "facts": lines.described_line(lines.line_of(self.actor, contract)).items(),
            "accounts": accounts,
            "has_accounts": self.tariff.plans[self.timeline.first_plan].has_accounts,
            "fixed_address": FixedAddress.objects.filter(contract=contract).first(),
            "may_change": may_change,
            "lacks_network": NETWORK not in kinds,
            "has_mail_room": kinds.count(MAIL) < mailboxes_allowed(self.actor, contract),
            "changes": CHANGES[self.service] if may_change and contract.start_date else [],
        }


class CorrectLinePage(AboutLine, FormPage):
    permissions = [Permission.FIBRE_CHANGE]
    introduction = "台帳の記録だけを直します。回線事業者には伝わりません。移行した契約の回線情報も、ここで入力します。"

    def initial(self) -> dict[str, Any]:
        self.title, line = f"回線情報の訂正: 契約 {self.contract.code}", lines.line_of(self.actor, self.contract)
        return {**line.particulars, "area": line.area if line.pk else ""}

    def adapt(self, form: Form) -> None:
        add_sections(form, [order_fields.LINE, order_fields.SITE])
        add_area(form)
        add_sections(form, [order_fields.MANAGER, order_fields.SUPPORT])
        for field in form.fields.values():
            field.required = False

    def save(self, values: dict[str, Any]) -> None:
        lines.correct_line(actor=self.actor, contract=self.contract, values=values, area=values["area"])


class LinesPage(ListPage):
    template = "orders/lines.html"

    def context(self) -> dict[str, Any]:
        allowed = [listing for listing in LINE_LISTINGS if any(map(self.actor.can, listing.permissions))]
        return {"tabs": [(listing.kind, listing.title) for listing in allowed]}


class FibreSettingsPage(FormPage):
    permissions = [Permission.TENANT_SETTINGS]
    form_class = FibreSettingsForm
    title = "光コラボの設定"

    def initial(self) -> dict[str, Any]:
        settings = FibreSettings.current()
        values = {name: getattr(settings, name) for name in setting_services.SETTINGS}
        return values | {"mail_domains": " ".join(settings.mail_domains)}

    def back(self) -> str:
        return console_url("fibre_settings")

    def save(self, values: dict[str, Any]) -> None:
        setting_services.change_fibre_settings(actor=self.actor, values=values)

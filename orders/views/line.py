"""A contract's line on its page, the lists of lines, and the fibre settings."""

from typing import Any

from django import forms
from django.http import Http404

from common.forms import Form, ParsedField, text_field
from contracts.views.detail import AboutContract
from orders.fibre import configuration, lines, particulars
from orders.fibre.changes import CHANGES
from orders.fibre.forms import add_area, add_sections
from orders.isp.accounts import MAIL, NETWORK, mailboxes_allowed
from orders.isp.listings import AddressListing, ProvisioningListing
from orders.isp.rules import parse_domain
from orders.listings import LineListing
from orders.models import FibreSettings, FixedAddress
from tenants.console.pages import FormPage, ListPage
from tenants.console.routing import console_url
from tenants.permissions import Permission

LINE_LISTINGS = (LineListing, ProvisioningListing, AddressListing)


class AboutLine(AboutContract):
    def load(self) -> None:
        super().load()
        if self.service not in CHANGES:
            raise Http404


class LinePanel(AboutLine):
    permissions = [Permission.FIBRE_VIEW]
    template = "orders/line.html"

    def context(self) -> dict[str, Any]:
        contract, today = self.contract, self.tenant.today()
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
        add_sections(form, [particulars.LINE, particulars.SITE])
        add_area(form)
        add_sections(form, [particulars.MANAGER, particulars.SUPPORT])
        for field in form.fields.values():
            field.required = False

    def save(self, values: dict[str, Any]) -> None:
        lines.correct_line(actor=self.actor, contract=self.contract, values=values, area=values["area"])


class LinesPage(ListPage):
    template = "orders/lines.html"

    def context(self) -> dict[str, Any]:
        allowed = [listing for listing in LINE_LISTINGS if any(map(self.actor.can, listing.permissions))]
        return {"tabs": [(listing.kind, listing.title) for listing in allowed]}


def _domain_field(label: str, hint: str) -> ParsedField:
    return ParsedField(parse_domain, label=label, required=False, help_text=hint)


class FibreSettingsForm(Form):
    sections = {"isp_domain": "ISP とメール", "notice_note": "開通案内", "exchange_time": "オーダー"}

    isp_domain = _domain_field(
        "ISP のドメイン(動的IP)", "ネットワークIDの @ より後ろです。発行済みのIDは変わりません。"
    )
    fixed_isp_domain = _domain_field("ISP のドメイン(固定IP)", "空欄なら動的IPと同じです。")
    mail_domains = ParsedField(
        lambda text: list(dict.fromkeys(map(parse_domain, text.split()))),
        label="メールのドメイン",
        empty=[],
        required=False,
        help_text="複数あれば空白で区切ります。最初のものが標準です。",
    )
    mail_server = _domain_field("メールサーバー", "開通案内に載せるホスト名です。")
    notice_note = text_field("開通案内の備考", limit=400, rows=3, required=False, help_text="頭紙に載ります。")
    exchange_time = forms.TimeField(
        label="ファイル連携の時刻",
        widget=forms.TimeInput({"type": "time"}, format="%H:%M"),
        help_text="毎日この時刻に、受信フォルダを取り込み、オーダーファイルを書き出します。",
    )
    stuck_days = forms.IntegerField(
        label="停滞とみなす日数",
        min_value=1,
        max_value=90,
        help_text="予定日がないまま、この日数動きがないと「要対応」に並びます。",
    )


class FibreSettingsPage(FormPage):
    permissions = [Permission.TENANT_SETTINGS]
    form_class = FibreSettingsForm
    title = "光コラボの設定"

    def initial(self) -> dict[str, Any]:
        settings = FibreSettings.current()
        values = {name: getattr(settings, name) for name in configuration.SETTINGS}
        return values | {"mail_domains": " ".join(settings.mail_domains)}

    def back(self) -> str:
        return console_url("fibre_settings")

    def save(self, values: dict[str, Any]) -> None:
        configuration.change_fibre_settings(actor=self.actor, values=values)

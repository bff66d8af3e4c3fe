"""The pages for a contract's line, and the lists of lines, accounts and fixed IP addresses."""

from typing import Any

from django.http import Http404

from common.forms import Form
from contracts.views.detail import AboutContract
from orders.fibre.services import lines
from orders.fibre.services.changes import CHANGE_KINDS
from orders.forms.sections import add_line_sections
from orders.isp.services.accounts import MAIL, NETWORK, mailboxes_allowed
from orders.listings import LINE_LISTINGS
from orders.models import FixedAddress
from tenants.console.pages import FormPage, ListPage
from tenants.permissions import Permission


class AboutLine(AboutContract):
    """The base of the pages about a fibre or phone contract. Any other contract gives a 404."""

    def load(self) -> None:
        super().load()
        if self.service not in CHANGE_KINDS:
            raise Http404


class LinePanel(AboutLine):
    """The panel on a contract's page that shows its line, its accounts and the orders that it can take."""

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
            "facts": lines.line_facts(lines.line_of(self.actor, contract)).items(),
            "accounts": accounts,
            "has_accounts": self.tariff.plans[self.timeline.first_plan].has_accounts,
            "fixed_address": FixedAddress.objects.filter(contract=contract).first(),
            "may_change": may_change,
            "lacks_network": NETWORK not in kinds,
            "has_mail_room": kinds.count(MAIL) < mailboxes_allowed(self.actor, contract),
            "changes": CHANGE_KINDS[self.service] if may_change and contract.start_date else [],
        }


class CorrectLinePage(AboutLine, FormPage):
    """The page that corrects a line's record, or enters it for an imported contract."""

    permissions = [Permission.FIBRE_CHANGE]
    introduction = "台帳の記録だけを直します。回線事業者には伝わりません。移行した契約の回線情報も、ここで入力します。"

    def load(self) -> None:
        super().load()
        self.title = f"回線情報の訂正: 契約 {self.contract.code}"

    def initial(self) -> dict[str, Any]:
        line = lines.line_of(self.actor, self.contract)
        return {**line.particulars, "area": line.area if line.pk else ""}

    def adapt(self, form: Form) -> None:
        add_line_sections(form)

    def save(self, values: dict[str, Any]) -> None:
        lines.correct_line(actor=self.actor, contract=self.contract, values=values, area=values["area"])


class LinesPage(ListPage):
    """The page that shows one of the lists about lines, with tabs for the others that the user may see."""

    template = "orders/lines.html"

    def context(self) -> dict[str, Any]:
        allowed = [listing for listing in LINE_LISTINGS if any(map(self.actor.can, listing.permissions))]
        return {"tabs": [(listing.kind, listing.title) for listing in allowed]}

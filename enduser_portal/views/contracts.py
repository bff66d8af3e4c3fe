"""My Page's home page, and the pages for one of the customer's contracts."""

import io
from datetime import date
from typing import Any

from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from common.japanese.identifiers import phone_text
from common.web.charts import bar_chart
from common.web.downloads import download
from common.web.i18n import day_name, t
from contracts.catalog.enums import ItemKind, Role, Service
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.offers import ItemSpec
from contracts.models import Contract
from contracts.services.suspensions import suspended_on
from contracts.timeline import Timeline
from enduser_portal import selectors
from enduser_portal.offers import orderable_plans
from enduser_portal.order_status import orders_of
from enduser_portal.views.base import PortalPage
from enduser_portal.views.bills import payment_text
from orders.mobile.models import Kind
from orders.mobile.selectors import data_usage_of, line_of
from orders.mobile.services.place import possible_changes
from orders.models import OpeningNotice, ServiceAccount
from orders.notices.pdf import notices_pdf
from tenants.permissions import Permission

SELF_SERVICE: dict[str, tuple[str, str]] = {
    Kind.ACTIVATE: ("SIM を使い始める", "Activate the SIM"),
    Kind.OPTIONS: ("オプションを変える", "Change options"),
    Kind.PLAN: ("プランを変える", "Change plan"),
    Kind.SIM: ("SIM を交換する", "Replace the SIM"),
    Kind.MNP_OUT: ("他社へ乗り換える(MNP)", "Move to another carrier"),
    Kind.CANCEL: ("解約する", "Cancel the contract"),
}
"""The changes to a mobile contract that a customer may order, with their Japanese and English labels."""
_YES_OR_NO_OPTIONS = {
    Role.TV: ("テレビ", "TV"),
    Role.REMOTE_SUPPORT: ("リモートサポート", "Remote support"),
    Role.REPAIR: ("24時間出張修理", "24-hour repair"),
}
"""The fibre options that a contract's page lists whether or not the contract has them."""


def _state_text(contract: Timeline, today: date) -> str:
    if not contract.start or today < contract.start:
        return t("お手続き中", "On its way")
    if contract.end:
        return t(f"{day_name(contract.end)}まで", f"Until {day_name(contract.end)}")
    if suspended_on(today).filter(contract=contract.id).exists():
        return t("停止中", "Suspended")
    return t("ご利用中", "Active")


def _summary(contract: Timeline, today: date) -> dict[str, Any]:
    """Returns what the home page shows of a contract. One that has ended shows the numbers of its last day."""
    state = _state_text(contract, today)
    numbers = [phone_text(number) for number in contract.numbers_on(min(today, contract.end or today))]
    return {
        "code": contract.code,
        "plan": load_tariff().plans[contract.plan_on(today)].name,
        "state": state,
        "numbers": numbers,
        "site": contract.site,
    }


class MyHomePage(PortalPage):
    """The page that shows the customer's latest bill, contracts and current orders."""

    template = "portal/home.html"
    section = "home"

    def context(self) -> dict[str, Any]:
        self.title = t("ホーム", "Home")
        today = self.tenant.today()
        bill = selectors.bills(self.customer).first()
        contracts = selectors.contracts(self.customer, today)
        return {
            "bill": bill,
            "payment": payment_text(bill) if bill else None,
            "contracts": [_summary(contract, today) for contract in contracts.values()],
            "orders": [order for order in orders_of(self.customer) if order.is_current(today)],
            "may_order": bool(orderable_plans(self.tenant)),
        }


class AboutMyContract(PortalPage):
    """The base for pages about the contract in the URL. Another customer's contract is not found."""

    section = "home"

    def load(self) -> HttpResponseBase | None:
        self.today = self.tenant.today()
        timeline = selectors.contracts(self.customer, self.today).get(self.kwargs["code"])
        if not timeline:
            raise Http404
        self.timeline = timeline
        self.contract = Contract.objects.get(pk=timeline.id)
        return None


class MyContractPage(AboutMyContract):
    """The page that shows a contract's details and orders, and a mobile one's data use and possible changes."""

    template = "portal/contract.html"

    def context(self) -> dict[str, Any]:
        timeline = self.timeline
        options = self._current_options()
        summary = _summary(timeline, self.today)
        service = self.contract.first_plan.service
        self.title = summary["plan"]

        context: dict[str, Any] = {}
        facts = [
            (t("サービス番号", "Service number"), timeline.code),
            (t("状態", "Status"), summary["state"]),
            (t("ご利用開始日", "Start date"), day_name(timeline.start) if timeline.start else ""),
            (t("電話番号", "Phone number"), "\n".join(summary["numbers"])),
            (t("お客さま回線ID", "Line ID"), timeline.line_id),
        ]
        if service == Service.MOBILE:
            context = self._mobile_context()
            facts.append((t("SIM 種別", "SIM size"), line_of(self.contract).sim_size))
        elif service == Service.FIBRE:
            facts += self._fibre_facts(options)
        other_options = [option.name for option in options if option.role not in _YES_OR_NO_OPTIONS]
        facts.append((t("オプション", "Options"), "\n".join(other_options)))

        notices = OpeningNotice.objects.filter(order__contract=timeline.id, order__customer=self.customer)
        return context | {
            "code": timeline.code,
            "facts": [(label, value) for label, value in facts if value],
            "orders": orders_of(self.customer, timeline.id),
            "is_mobile": service == Service.MOBILE,
            "has_notice": notices.exists(),
        }

    def _current_options(self) -> list[ItemSpec]:
        """Returns the contract's items that continue after today, leaving out one-off charges."""
        tariff = load_tariff()
        specs = [tariff.items[item.code] for item in self.timeline.items if (item.end or date.max) > self.today]
        return [spec for spec in specs if spec.kind != ItemKind.ONE_OFF]

    def _fibre_facts(self, options: list[ItemSpec]) -> list[tuple[str, str]]:
        facts = []
        account_labels = (t("ネットワークID", "Network ID"), t("メールアドレス", "Mailboxes"))
        for kind, label in zip(ServiceAccount.Kind, account_labels, strict=True):
            accounts = self.contract.accounts.filter(kind=kind).order_by("pk")
            facts.append((label, "\n".join(account.address for account in accounts)))
        roles = {option.role for option in options}
        for role, (japanese, english) in _YES_OR_NO_OPTIONS.items():
            answer = t("契約あり", "Yes") if role in roles else t("契約なし", "No")
            facts.append((t(japanese, english), answer))
        return facts

    def _mobile_context(self) -> dict[str, Any]:
        # From the transfer on, so that a previous owner's data use stays private.
        usage = data_usage_of(self.contract, self.today, selectors.held_since(self.timeline, self.today))
        points = [(f"{day.month}/{day.day}", amount) for day, amount in usage.by_day.items()]
        peak = f"{max(usage.by_day.values(), default=0):,.0f} MB"
        possible = possible_changes(self.contract, self.today)
        changes = [
            (str(kind), t(japanese, english)) for kind, (japanese, english) in SELF_SERVICE.items() if kind in possible
        ]
        return {
            "use": usage if self.timeline.start else None,
            "chart": bar_chart(points, t("日ごとのデータ通信量", "Data use by day"), peak),
            "changes": changes,
        }


class MyNoticePage(AboutMyContract):
    """Downloads a contract's opening notice (開通のご案内) as a PDF, if it was this customer who ordered it."""

    def get(self, request: HttpRequest) -> HttpResponseBase:
        notice = get_object_or_404(OpeningNotice, order__contract=self.contract, order__customer=self.customer)
        pdf = notices_pdf(actor=self.actor_with(Permission.NOTICE_DOWNLOAD), notices=[notice], is_for_post=False)
        return download(io.BytesIO(pdf), name=f"notice-{self.contract.code}.pdf", content_type="application/pdf")

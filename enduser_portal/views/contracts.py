import io
from datetime import date
from typing import Any

from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404

from common.japanese.identifiers import phone_text
from common.web.downloads import download
from contracts.catalog.enums import ItemKind, Role, Service
from contracts.catalog.services.store import load_tariff
from contracts.models import Contract
from contracts.services.suspensions import suspended_on
from contracts.timeline import Timeline
from enduser_portal import selectors as enduser_portal_selectors
from enduser_portal.charts import bar_chart
from enduser_portal.i18n import day_name, t
from enduser_portal.offers import orderable_plans
from enduser_portal.order_status import orders_of
from enduser_portal.views.base import PortalPage
from enduser_portal.views.bills import payment_text
from orders.mobile import selectors
from orders.mobile.models import Kind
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
_STATED_EITHER_WAY = {
    Role.TV: ("テレビ", "TV"),
    Role.REMOTE_SUPPORT: ("リモートサポート", "Remote support"),
    Role.REPAIR: ("24時間出張修理", "24-hour repair"),
}


def _summary(contract: Timeline, today: date) -> dict[str, Any]:
    if not contract.start or today < contract.start:
        state = t("お手続き中", "On its way")
    elif contract.end:
        state = t(f"{day_name(contract.end)}まで", f"Until {day_name(contract.end)}")
    else:
        state = (
            t("停止中", "Suspended")
            if suspended_on(today).filter(contract=contract.id).exists()
            else t("ご利用中", "Active")
        )
    numbers = [phone_text(number) for number in contract.numbers_on(min(today, contract.end or today))]
    return {
        "code": contract.code,
        "plan": load_tariff().plans[contract.plan_on(today)].name,
        "state": state,
        "numbers": numbers,
        "site": contract.site,
    }


class MyHomePage(PortalPage):
    template = "portal/home.html"
    section = "home"

    def context(self) -> dict[str, Any]:
        self.title, today, bill = (
            t("ホーム", "Home"),
            self.tenant.today(),
            enduser_portal_selectors.bills(self.customer).first(),
        )
        return {
            "bill": bill,
            "payment": bill and payment_text(bill),
            "contracts": [
                _summary(each, today) for each in enduser_portal_selectors.contracts(self.customer, today).values()
            ],
            "orders": [each for each in orders_of(self.customer) if each.is_current(today)],
            "may_order": bool(orderable_plans(self.tenant)),
        }


class AboutMyContract(PortalPage):
    section = "home"

    def load(self) -> HttpResponseBase | None:
        self.today = self.tenant.today()
        timeline = enduser_portal_selectors.contracts(self.customer, self.today).get(self.kwargs["code"])
        if not timeline:
            raise Http404
        self.timeline = timeline
        self.contract = Contract.objects.get(pk=timeline.id)
        return None


class MyContractPage(AboutMyContract):
    template = "portal/contract.html"

    def context(self) -> dict[str, Any]:
        timeline = self.timeline
        tariff = load_tariff()
        today = self.today
        summary = _summary(timeline, today)
        service = self.contract.first_plan.service
        self.title = summary["plan"]
        held = [
            spec
            for item in timeline.items
            if (spec := tariff.items[item.code]).kind != ItemKind.ONE_OFF and (item.end or date.max) > today
        ]
        facts = [
            (t("サービス番号", "Service number"), timeline.code),
            (t("状態", "Status"), summary["state"]),
            (t("ご利用開始日", "Start date"), timeline.start and day_name(timeline.start)),
            (t("電話番号", "Phone number"), "\n".join(summary["numbers"])),
            (t("お客さま回線ID", "Line ID"), timeline.line_id),
        ]
        more = self._mobile(facts) if service == Service.MOBILE else {}
        if service == Service.FIBRE:
            for kind, label in zip(
                ServiceAccount.Kind, (t("ネットワークID", "Network ID"), t("メールアドレス", "Mailboxes")), strict=True
            ):
                facts.append(
                    (label, "\n".join(each.address for each in self.contract.accounts.filter(kind=kind).order_by("pk")))
                )
            roles = {item.role for item in held}
            facts += [
                (t(*label), t("契約あり", "Yes") if role in roles else t("契約なし", "No"))
                for role, label in _STATED_EITHER_WAY.items()
            ]
        facts.append(
            (t("オプション", "Options"), "\n".join(item.name for item in held if item.role not in _STATED_EITHER_WAY))
        )
        return more | {
            "code": timeline.code,
            "facts": [fact for fact in facts if fact[1]],
            "orders": orders_of(self.customer, timeline.id),
            "is_mobile": service == Service.MOBILE,
            "has_notice": OpeningNotice.objects.filter(
                order__contract=timeline.id, order__customer=self.customer
            ).exists(),
        }

    def _mobile(self, facts: list[Any]) -> dict[str, Any]:
        use = selectors.data_usage_of(
            self.contract, self.today, enduser_portal_selectors.held_since(self.timeline, self.today)
        )
        facts.append((t("SIM 種別", "SIM size"), selectors.line_of(self.contract).sim_size))
        points = [(f"{day.month}/{day.day}", amount) for day, amount in use.by_day.items()]
        peak = f"{max(use.by_day.values(), default=0):,.0f} MB"
        changes = possible_changes(self.contract, self.today)
        return {
            "use": use if self.timeline.start else None,
            "chart": bar_chart(points, t("日ごとのデータ通信量", "Data use by day"), peak),
            "changes": [(str(kind), t(*label)) for kind, label in SELF_SERVICE.items() if kind in changes],
        }


class MyNoticePage(AboutMyContract):
    def get(self, request: HttpRequest) -> HttpResponseBase:
        notice = get_object_or_404(OpeningNotice, order__contract=self.contract, order__customer=self.customer)
        pdf = notices_pdf(actor=self.acting(Permission.NOTICE_DOWNLOAD), notices=[notice], is_for_post=False)
        return download(io.BytesIO(pdf), name=f"notice-{self.contract.code}.pdf", content_type="application/pdf")

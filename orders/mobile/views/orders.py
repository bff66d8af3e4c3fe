"""The pages of placed mobile orders, and of a contract's SIM."""

from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.forms import Form
from contracts.catalog.enums import Service
from contracts.models import Contract
from orders.forms.sections import add_sections
from orders.mobile import order_fields, selectors
from orders.mobile.display import order_facts
from orders.mobile.forms import MobileMemoForm, MobileResultForm, WithdrawMobileOrderForm
from orders.mobile.fulfilment import state_machine
from orders.mobile.listings import LISTINGS, STATE_COLOURS
from orders.mobile.models import IdentityCheck, MobileOrder, MobileResult
from orders.mobile.services import place, sim_record
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class MobileListPage(ListPage):
    """One of the mobile lists, with tabs for those that the user may open."""

    template = "mobile/list.html"

    def context(self) -> dict[str, Any]:
        allowed = [listing for listing in LISTINGS if self.actor.can(listing.permissions[0])]
        return {"tabs": [(listing.kind, listing.title) for listing in allowed]}


class _OrderBasePage(Page):
    permissions = [Permission.MOBILE_CHANGE]

    def load(self) -> None:
        self.order = get_object_or_404(MobileOrder, number=self.kwargs["number"])

    def back(self) -> str:
        return console_url("mobile_order", self.order.number)


class MobileOrderPage(_OrderBasePage):
    """The page that shows an order and its history. A POST acknowledges its problem."""

    permissions = [Permission.MOBILE_VIEW, Permission.MOBILE_REGISTER, Permission.MOBILE_CHANGE]
    template = "mobile/order.html"

    def context(self) -> dict[str, Any]:
        order = self.order
        check = IdentityCheck.objects.filter(order=order).first()
        return {
            "order": order,
            "facts": order_facts(order),
            "colour": STATE_COLOURS.get(order.get_state_display(), "muted"),
            "check": check,
        }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        state_machine.acknowledge_problem(actor=self.actor, order=self.order)
        return redirect(self.back())


class WithdrawMobileOrderPage(_OrderBasePage, FormPage):
    """The page that withdraws an order."""

    form_class = WithdrawMobileOrderForm
    title = "オーダーの取下げ"
    introduction = "送信済みなら、卸元にも取下げを送ります。元には戻せません。"
    button = "取り下げる"

    def save(self, values: dict[str, Any]) -> None:
        place.withdraw_mobile_order(actor=self.actor, order=self.order, **values)


class MobileMemoPage(_OrderBasePage, FormPage):
    """The page that edits an order's memo."""

    form_class = MobileMemoForm
    title = "オーダーメモ"

    def initial(self) -> dict[str, Any]:
        return {"memo": self.order.memo}

    def save(self, values: dict[str, Any]) -> None:
        place.change_memo(actor=self.actor, order=self.order, **values)


class ResultPage(_OrderBasePage, FormPage):
    """The page on which staff enter one of the wholesaler's results by hand."""

    form_class = MobileResultForm
    title = "結果の手入力"
    introduction = "卸元のファイルの1行と同じ働きをします。反映エラーは、契約を直してから「完了」を入力し直します。"

    def initial(self) -> dict[str, Any]:
        return {"day": self.tenant.today()}

    def save(self, values: dict[str, Any]) -> None:
        state_machine.enter_result(actor=self.actor, order=self.order, row=MobileResult(**values))


class _LineBasePage(Page):
    def load(self) -> None:
        self.contract = get_object_or_404(Contract, code=self.kwargs["code"], first_plan__service=Service.MOBILE)


class CorrectRecordPage(_LineBasePage, FormPage):
    """The page that fills in or corrects a SIM's record."""

    permissions = [Permission.MOBILE_CHANGE]
    title = "SIM の記録の訂正"
    introduction = "移行した SIM の記録を補うときや、誤りを直すときに使います。卸元には何も送りません。"

    def initial(self) -> dict[str, Any]:
        return sim_record.record_values(selectors.line_of(self.contract))

    def adapt(self, form: Form) -> None:
        add_sections(form, sim_record.SECTIONS)

    def back(self) -> str:
        return console_url("contract", self.contract.code)

    def save(self, values: dict[str, Any]) -> None:
        sim_record.correct_record(actor=self.actor, contract=self.contract, values=values)


class SimPanel(_LineBasePage):
    """The panel on a contract's page that shows its SIM, its data usage and the orders that can be placed."""

    permissions = [Permission.MOBILE_VIEW]
    template = "mobile/line.html"

    def context(self) -> dict[str, Any]:
        contract = self.contract
        today = self.tenant.today()
        line = selectors.line_of(contract)
        return {
            "frame": "kit/bare.html" if self.is_panel else "console.html",
            "contract": contract,
            "line": line,
            "facts": [(field.label, line.holder.get(field.name, "")) for field in order_fields.HOLDER.particulars],
            "use": selectors.data_usage_of(contract, today),
            "pause": contract.suspensions.order_by("stopped_date").last(),
            "check": contract.identity_checks.order_by("pk").last(),
            "changes": place.possible_changes(contract, today),
        }

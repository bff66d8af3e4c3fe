"""Mobile orders and lines, once placed."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from common.forms import Form, ParsedField, date_field, text_field
from contracts.catalog.enums import Service
from contracts.models import Contract
from orders.forms.sections import add_sections
from orders.mobile import order_fields, selectors
from orders.mobile.display import audit_values
from orders.mobile.fulfilment import state_machine
from orders.mobile.importers import MobileResultImporter
from orders.mobile.listings import COLOURS, LISTINGS
from orders.mobile.models import IdentityCheck, MobileOrder, MobileResult
from orders.mobile.services import place, sim_record
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission


class MobileListPage(ListPage):
    template = "mobile/list.html"

    def context(self) -> dict[str, Any]:
        return {"tabs": [(each.kind, each.title) for each in LISTINGS if self.actor.can(each.permissions[0])]}


class _AboutMobileOrder(Page):
    permissions = [Permission.MOBILE_CHANGE]

    def load(self) -> None:
        self.order = get_object_or_404(MobileOrder, number=self.kwargs["number"])

    def back(self) -> str:
        return console_url("mobile_order", self.order.number)


class MobileOrderPage(_AboutMobileOrder):
    permissions = [Permission.MOBILE_VIEW, Permission.MOBILE_REGISTER, Permission.MOBILE_CHANGE]
    template = "mobile/order.html"

    def context(self) -> dict[str, Any]:
        order = self.order
        check = IdentityCheck.objects.filter(order=order).first()
        return {
            "order": order,
            "facts": audit_values(order),
            "colour": COLOURS.get(order.get_state_display(), "muted"),
            "check": check,
        }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        state_machine.acknowledge(actor=self.actor, order=self.order)
        return redirect(self.back())


class WithdrawMobileOrderPage(_AboutMobileOrder, FormPage):
    title = "オーダーの取下げ"
    introduction = "送信済みなら、卸元にも取下げを送ります。元には戻せません。"
    button = "取り下げる"

    def adapt(self, form: Form) -> None:
        form.add({"reason": text_field("理由", limit=200)})

    def save(self, values: dict[str, Any]) -> None:
        place.withdraw(actor=self.actor, order=self.order, **values)


class MobileMemoPage(_AboutMobileOrder, FormPage):
    title = "オーダーメモ"

    def adapt(self, form: Form) -> None:
        form.add({"memo": text_field("オーダーメモ", limit=2000, rows=4, required=False, initial=self.order.memo)})

    def save(self, values: dict[str, Any]) -> None:
        place.change_memo(actor=self.actor, order=self.order, **values)


class ResultPage(_AboutMobileOrder, FormPage):
    title = "結果の手入力"
    introduction = "卸元のファイルの1行と同じ働きをします。反映エラーは、契約を直してから「完了」を入力し直します。"

    def adapt(self, form: Form) -> None:
        news = forms.ChoiceField(label="結果", choices=MobileResult.News.choices)
        form.add({"news": news, "day": date_field("日付", initial=self.tenant.today())})
        form.add(
            {
                each.name: ParsedField(each.parse, label=each.header, required=False)
                for each in MobileResultImporter.fields[3:]
            }
        )

    def save(self, values: dict[str, Any]) -> None:
        state_machine.enter_result(actor=self.actor, order=self.order, row=MobileResult(**values))


class _AboutLine(Page):
    def load(self) -> None:
        self.contract = get_object_or_404(Contract, code=self.kwargs["code"], first_plan__service=Service.MOBILE)


class CorrectRecordPage(_AboutLine, FormPage):
    permissions = [Permission.MOBILE_CHANGE]
    title = "SIM の記録の訂正"
    introduction = "移行した SIM の記録を補うときや、誤りを直すときに使います。卸元には何も送りません。"

    def initial(self) -> dict[str, Any]:
        return sim_record.recorded(selectors.line_of(self.contract))

    def adapt(self, form: Form) -> None:
        add_sections(form, sim_record.SECTIONS)

    def back(self) -> str:
        return console_url("contract", self.contract.code)

    def save(self, values: dict[str, Any]) -> None:
        sim_record.correct_record(actor=self.actor, contract=self.contract, values=values)


class SimPanel(_AboutLine):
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
            "facts": [(each.label, line.holder.get(each.name, "")) for each in order_fields.HOLDER.particulars],
            "use": selectors.data_usage_of(contract, today),
            "pause": contract.suspensions.order_by("stopped_date").last(),
            "check": contract.identity_checks.order_by("pk").last(),
            "changes": place.possible_changes(contract, today),
        }

"""The lists, and one finding with the ways to mend it."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from billing.wholesale.item_rules import rule_of
from billing.wholesale.jobs import start_reconciling
from billing.wholesale.listings import LISTINGS, STATE_COLOURS, FindingListing
from billing.wholesale.models import Bill, Finding, Reconciliation
from billing.wholesale.services import resolve_findings
from billing.wholesale.services.bills import withdraw_bill
from billing.wholesale.services.reconciliation import billed_months
from common.dates import month_text
from common.errors import Refused
from common.forms import Form, ParsedField, date_field, text_field
from common.japanese.identifiers import parse_code
from common.japanese.numbers import yen_text
from common.tabular.writer import csv_chunks
from common.web.downloads import download, spool
from contracts.catalog.services.store import load_tariff
from contracts.models import Contract
from contracts.services.items import MAX_QUANTITY
from tenants.audit.log import record
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.permissions import Permission

Kind = Finding.Kind
State = Finding.State
_ADVICE = {
    Kind.NO_CONTRACT: "当社のお客さまの回線なら契約に紐付けます。心当たりがなければ、回線事業者に照会します。",
    Kind.OPEN_ORDER: "実際の開通日でオーダーを完了にすると、その日から課金します。締めた月の分は次の請求に載ります。",
    Kind.AFTER_END: "廃止のオーダーが出ているか確かめて、回線事業者に照会します。",
    Kind.NOT_BILLED: "回線IDの誤りか、すでに廃止された回線に課金していないか確かめます。",
    Kind.THEIR_OPTION: "お客さまが使っていれば品目を追加します。使っていなければ、回線事業者に照会します。",
    Kind.OUR_OPTION: "提供していないオプションに課金していないか確かめます。",
    Kind.DUPLICATE: "回線事業者に照会します。訂正されたファイルを取り込むと解消します。",
    Kind.PRICE: "契約のプランと卸価格を確かめて、回線事業者に照会します。",
    Kind.CALLS: "通話明細の取込漏れと、保留の通話を確かめます。",
    Kind.MARGIN: "特価や割引、自社で負担している項目を見直します。",
}


class WholesalePage(ListPage):
    template = "wholesale/list.html"

    def context(self) -> dict[str, Any]:
        return {"tabs": [(each.kind, each.title) for each in LISTINGS]}


class FindingsPage(WholesalePage):
    def context(self) -> dict[str, Any]:
        return super().context() | {"last_run": Reconciliation.objects.order_by("ran_at").last()}

    def post(self, request: HttpRequest) -> HttpResponseBase:
        self.actor.require(Permission.WHOLESALE_CHANGE)
        if "query" in request.POST:
            return self._query_file()
        filters = FindingListing(self.actor).filter_set(request.GET)
        month = filters.form.cleaned_data["month"] if filters.is_valid() else None
        return redirect(start_reconciling(self.actor, [month] if month else billed_months(), request.get_full_path()))

    def _query_file(self) -> HttpResponseBase:
        """For the carrier, so with nothing of our customers or prices."""
        queried = FindingListing(self.actor).filtered(self.request.GET).filter(state=State.QUERIED)
        rows = [
            (f"{each.month:%Y-%m}", each.line_id, each.item and each.item.name, each.yen, each.note) for each in queried
        ]
        if not rows:
            raise Refused("照会中の差異がありません。差異の画面で「回線事業者に照会」を押してください。")
        record(self.actor, "CSV ダウンロード", "回線事業者への照会")
        file = spool(csv_chunks(["利用月", "回線ID", "項目名", "差額", "照会内容"], rows, encoding="utf-8-sig"))
        return download(file, name="queries.csv", content_type="text/csv", encoding="utf-8")


class _AboutFinding(Page):
    def load(self) -> None:
        self.finding = get_object_or_404(Finding, pk=self.kwargs["pk"])

    def back(self) -> str:
        return console_url("finding", self.finding.pk)


class FindingPage(_AboutFinding):
    permissions = [Permission.WHOLESALE_VIEW]
    template = "wholesale/finding.html"

    def context(self) -> dict[str, Any]:
        finding = self.finding
        whose: dict[str, object] = (
            {"contract": finding.contract_id} if finding.contract_id else {"line": finding.line_id}
        )
        return {
            "finding": finding,
            "colour": STATE_COLOURS[finding.get_state_display()],
            "advice": _ADVICE[Kind(finding.kind)],
            "rows_url": console_url("wholesale_charges", month=finding.month, **whose),
        }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if "reopen" in request.POST:
            resolve_findings.set_state(actor=self.actor, findings=[self.finding.pk], state=State.OPEN)
        else:
            resolve_findings.check_again(actor=self.actor, finding=self.finding)
            messages.info(request, "解消しました。" if self.finding.state == State.MENDED else "差異は残っています。")
        return redirect(request.path)


class _ResolvePage(_AboutFinding, FormPage):
    permissions = [Permission.WHOLESALE_CHANGE]
    may_correct_closed_months = True
    done = "反映して、照合し直しました。"

    def load(self) -> None:
        super().load()
        self.title, self.introduction = f"{self.button}: {self.finding.line_id}", self.finding.evidence

    def watched_contract(self) -> int | None:
        return self.finding.contract_id


def _find_contract(text: str) -> Contract:
    contract = Contract.objects.filter(code=parse_code(text)).first()
    if contract:
        return contract
    raise Refused("この契約IDの契約はありません。")


class LinkPage(_ResolvePage):
    button = "契約に紐付ける"

    def watched_contract(self) -> None:
        return None

    def adapt(self, form: Form) -> None:
        unbilled = Finding.objects.filter(month=self.finding.month, kind=Kind.NOT_BILLED).exclude(state=State.MENDED)
        likely = "、".join(
            f"{code}({line or '回線IDなし'})" for code, line in unbilled.values_list("contract__code", "line_id")[:8]
        )
        form.add(
            {
                "contract": ParsedField(
                    _find_contract, label="契約ID", help_text=likely and f"卸請求のない契約: {likely}"
                )
            }
        )

    def save(self, values: dict[str, Any]) -> None:
        resolve_findings.link_line(actor=self.actor, finding=self.finding, **values)


class CompletePage(_ResolvePage):
    button = "オーダーを完了にする"

    def adapt(self, form: Form) -> None:
        form.add({"day": date_field("実際の開通日", initial=self.finding.order and self.finding.order.works_date)})

    def save(self, values: dict[str, Any]) -> None:
        resolve_findings.complete_order(actor=self.actor, finding=self.finding, **values)


class AddMissingItemPage(_ResolvePage):
    button = "品目を追加する"

    def adapt(self, form: Form) -> None:
        item = self.finding.item
        if not item:
            raise Http404
        tariff = load_tariff()
        findings = Finding.objects.filter(contract=self.finding.contract, item=item, kind=self.finding.kind)
        codes = [code for code in rule_of(item, self.finding.month, tariff).items if code in tariff.items]
        first = min(findings.exclude(state=State.MENDED).values_list("month", flat=True), default=self.finding.month)
        form.add(
            {
                "code": forms.ChoiceField(label="品目", choices=[(code, tariff.items[code].name) for code in codes]),
                "start_date": date_field(
                    "開始日", initial=first, help_text=f"卸請求は{month_text(first)}利用分からあります。"
                ),
                "quantity": forms.IntegerField(label="数量", min_value=1, max_value=MAX_QUANTITY, initial=1),
            }
        )

    def save(self, values: dict[str, Any]) -> None:
        resolve_findings.add_missing_item(actor=self.actor, finding=self.finding, **values)


class NotePage(_ResolvePage):
    may_correct_closed_months = False
    state = State.ACCEPTED
    label = "理由"
    button = "了承する"
    done = "保存しました。"

    def adapt(self, form: Form) -> None:
        form.add({"note": text_field(self.label, limit=300, rows=3)})

    def save(self, values: dict[str, Any]) -> None:
        resolve_findings.set_state(actor=self.actor, findings=[self.finding.pk], state=self.state, **values)


class QueryPage(NotePage):
    state = State.QUERIED
    label = "照会内容"
    button = "回線事業者に照会"
    done = "照会中にしました。一覧の「照会の CSV」をダウンロードして、回線事業者へ送ってください。"

    def initial(self) -> dict[str, Any]:
        is_our_own = self.finding.kind == Kind.MARGIN  # Its evidence names our price.
        return {"note": "" if is_our_own else f"{self.finding.evidence[:280]} ご確認ください。"}


class WithdrawBillPage(FormPage):
    permissions = [Permission.WHOLESALE_CHANGE]
    may_correct_closed_months = True
    title = "卸請求の取消"
    button = "取り消す"
    done = "取り消して、照合し直しました。"

    def load(self) -> None:
        self.bill = bill = get_object_or_404(Bill, pk=self.kwargs["pk"])
        about = f"{month_text(bill.month)}利用分 {bill.source}({bill.rows:,} 行、{yen_text(bill.total)})"
        self.introduction = f"{about}を、取り込まなかったことにします。元のファイルは残ります。"

    def back(self) -> str:
        return console_url("wholesale_bills")

    def save(self, values: dict[str, Any]) -> None:
        withdraw_bill(actor=self.actor, bill=self.bill)

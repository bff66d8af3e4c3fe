"""The wholesale lists, and the pages that show a finding and resolve it."""

from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from billing.wholesale.forms import (
    AcceptFindingForm,
    CompleteOrderForm,
    LinkLineForm,
    MissingItemForm,
    QueryFindingForm,
)
from billing.wholesale.item_rules import rule_of
from billing.wholesale.jobs import start_reconciling
from billing.wholesale.listings import LISTINGS, STATE_COLOURS, FindingListing
from billing.wholesale.models import Bill, Finding, Reconciliation
from billing.wholesale.services import resolve_findings
from billing.wholesale.services.bills import withdraw_bill
from billing.wholesale.services.reconciliation import months_with_carrier_bills
from common.dates import month_text
from common.errors import Refused
from common.forms import Form
from common.japanese.numbers import yen_text
from common.tabular.writer import csv_chunks
from common.web.downloads import download, spool
from contracts.catalog.services.store import load_tariff
from tenants.audit.log import record
from tenants.console.pages import FormPage, ListPage, Page
from tenants.console.routing import console_url
from tenants.locking import Lock, LockArea
from tenants.permissions import Permission

_SUGGESTIONS_SHOWN = 8
_EVIDENCE_IN_QUERY = 280
"""Characters. It leaves room in the note for the closing sentence."""
_ADVICE = {
    Finding.Kind.NO_CONTRACT: "当社のお客さまの回線なら契約に紐付けます。心当たりがなければ、回線事業者に照会します。",
    Finding.Kind.OPEN_ORDER: (
        "実際の開通日でオーダーを完了にすると、その日から課金します。締めた月の分は次の請求に載ります。"
    ),
    Finding.Kind.AFTER_END: "廃止のオーダーが出ているか確かめて、回線事業者に照会します。",
    Finding.Kind.NOT_BILLED: "回線IDの誤りか、すでに廃止された回線に課金していないか確かめます。",
    Finding.Kind.THEIR_OPTION: "お客さまが使っていれば品目を追加します。使っていなければ、回線事業者に照会します。",
    Finding.Kind.OUR_OPTION: "提供していないオプションに課金していないか確かめます。",
    Finding.Kind.DUPLICATE: "回線事業者に照会します。訂正されたファイルを取り込むと解消します。",
    Finding.Kind.PRICE: "契約のプランと卸価格を確かめて、回線事業者に照会します。",
    Finding.Kind.CALLS: "通話明細の取込漏れと、保留の通話を確かめます。",
    Finding.Kind.MARGIN: "特価や割引、自社で負担している項目を見直します。",
}


class WholesalePage(ListPage):
    """One of the wholesale lists, with tabs for the others."""

    template = "wholesale/list.html"

    def context(self) -> dict[str, Any]:
        return {"tabs": [(listing.kind, listing.title) for listing in LISTINGS]}


class FindingsPage(WholesalePage):
    """The list of findings. A POST reconciles again, or downloads the queried findings for the carrier."""

    def context(self) -> dict[str, Any]:
        return super().context() | {"last_run": Reconciliation.objects.order_by("ran_at").last()}

    def post(self, request: HttpRequest) -> HttpResponseBase:
        self.actor.require(Permission.WHOLESALE_CHANGE)
        if "query" in request.POST:
            return self._download_queries()
        filters = FindingListing(self.actor).filter_set(request.GET)
        month = filters.form.cleaned_data["month"] if filters.is_valid() else None
        months = [month] if month else months_with_carrier_bills()
        return redirect(start_reconciling(self.actor, months, request.get_full_path()))

    def _download_queries(self) -> HttpResponseBase:
        """Returns a CSV for the carrier, which therefore says nothing of our customers or prices."""
        queried = FindingListing(self.actor).filtered(self.request.GET).filter(state=Finding.State.QUERIED)
        rows = []
        for finding in queried:
            item_name = finding.item.name if finding.item else None
            rows.append((f"{finding.month:%Y-%m}", finding.line_id, item_name, finding.yen, finding.note))
        if not rows:
            raise Refused("照会中の差異がありません。差異の画面で「回線事業者に照会」を押してください。")
        record(self.actor, "CSV ダウンロード", "回線事業者への照会")
        file = spool(csv_chunks(["利用月", "回線ID", "項目名", "差額", "照会内容"], rows, encoding="utf-8-sig"))
        return download(file, name="queries.csv", content_type="text/csv", encoding="utf-8")


class _FindingBasePage(Page):
    def load(self) -> None:
        self.finding = get_object_or_404(Finding, pk=self.kwargs["pk"])

    def back(self) -> str:
        return console_url("finding", self.finding.pk)


class FindingPage(_FindingBasePage):
    """The page that shows a finding with advice. A POST reopens it or checks it again."""

    permissions = [Permission.WHOLESALE_VIEW]
    template = "wholesale/finding.html"

    def context(self) -> dict[str, Any]:
        finding = self.finding
        if finding.contract_id:
            rows_url = console_url("wholesale_charges", month=finding.month, contract=finding.contract_id)
        else:
            rows_url = console_url("wholesale_charges", month=finding.month, line=finding.line_id)
        return {
            "finding": finding,
            "colour": STATE_COLOURS[finding.get_state_display()],
            "advice": _ADVICE[Finding.Kind(finding.kind)],
            "rows_url": rows_url,
        }

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if "reopen" in request.POST:
            resolve_findings.set_state(actor=self.actor, findings=[self.finding.pk], state=Finding.State.OPEN)
        else:
            resolve_findings.check_again(actor=self.actor, finding=self.finding)
            is_resolved = self.finding.state == Finding.State.MENDED
            messages.info(request, "解消しました。" if is_resolved else "差異は残っています。")
        return redirect(request.path)


class _ResolvePage(_FindingBasePage, FormPage):
    permissions = [Permission.WHOLESALE_CHANGE]
    may_correct_closed_months = True
    done = "反映して、照合し直しました。"

    def load(self) -> None:
        super().load()
        self.title = f"{self.button}: {self.finding.line_id}"
        self.introduction = self.finding.evidence

    def watched_contract(self) -> int | None:
        return self.finding.contract_id

    def locks(self) -> list[Lock]:
        return [LockArea.WHOLESALE, LockArea.CONTRACTS]


class LinkLinePage(_ResolvePage):
    """The page that links a finding's line ID to a contract. It suggests contracts that nobody billed."""

    form_class = LinkLineForm
    button = "契約に紐付ける"

    def watched_contract(self) -> None:
        return None  # Watch all: the link can correct another contract than the finding's.

    def adapt(self, form: Form) -> None:
        unbilled = Finding.objects.filter(month=self.finding.month, kind=Finding.Kind.NOT_BILLED)
        candidates = unbilled.exclude(state=Finding.State.MENDED).values_list("contract__code", "line_id")
        suggestions = [f"{code}({line_id or '回線IDなし'})" for code, line_id in candidates[:_SUGGESTIONS_SHOWN]]
        if suggestions:
            form.fields["contract"].help_text = f"卸請求のない契約: {'、'.join(suggestions)}"

    def save(self, values: dict[str, Any]) -> None:
        resolve_findings.link_line(actor=self.actor, finding=self.finding, **values)


class CompleteOrderPage(_ResolvePage):
    """The page that completes the open order of a line that the carrier already bills."""

    form_class = CompleteOrderForm
    button = "オーダーを完了にする"

    def initial(self) -> dict[str, Any]:
        order = self.finding.order
        return {"day": order.works_date if order else None}

    def save(self, values: dict[str, Any]) -> None:
        resolve_findings.complete_order(actor=self.actor, finding=self.finding, **values)


class AddMissingItemPage(_ResolvePage):
    """The page that adds to a contract the option that only the carrier bills."""

    form_class = MissingItemForm
    button = "品目を追加する"

    def adapt(self, form: Form) -> None:
        item = self.finding.item
        if not item:
            raise Http404
        tariff = load_tariff()
        codes = [code for code in rule_of(item, self.finding.month, tariff).items if code in tariff.items]
        form.set_choices("code", [(code, tariff.items[code].name) for code in codes])

        same_findings = Finding.objects.filter(contract=self.finding.contract, item=item, kind=self.finding.kind)
        months = same_findings.exclude(state=Finding.State.MENDED).values_list("month", flat=True)
        first_month = min(months, default=self.finding.month)
        form.fields["start_date"].initial = first_month
        form.fields["start_date"].help_text = f"卸請求は{month_text(first_month)}利用分からあります。"

    def save(self, values: dict[str, Any]) -> None:
        resolve_findings.add_missing_item(actor=self.actor, finding=self.finding, **values)


class _SetStatePage(_ResolvePage):
    may_correct_closed_months = False
    state: Finding.State

    def save(self, values: dict[str, Any]) -> None:
        resolve_findings.set_state(actor=self.actor, findings=[self.finding.pk], state=self.state, **values)


class AcceptPage(_SetStatePage):
    """The page that accepts a finding as it is, with a reason."""

    form_class = AcceptFindingForm
    state = Finding.State.ACCEPTED
    button = "了承する"
    done = "保存しました。"


class QueryPage(_SetStatePage):
    """The page that marks a finding as queried, which puts it in the CSV for the carrier."""

    form_class = QueryFindingForm
    state = Finding.State.QUERIED
    button = "回線事業者に照会"
    done = "照会中にしました。一覧の「照会の CSV」をダウンロードして、回線事業者へ送ってください。"

    def initial(self) -> dict[str, Any]:
        if self.finding.kind == Finding.Kind.MARGIN:
            return {"note": ""}  # Its evidence names our price, which the carrier must not see.
        return {"note": f"{self.finding.evidence[:_EVIDENCE_IN_QUERY]} ご確認ください。"}


class WithdrawBillPage(FormPage):
    """The page that confirms undoing a bill's import."""

    permissions = [Permission.WHOLESALE_CHANGE]
    may_correct_closed_months = True
    title = "卸請求の取消"
    button = "取り消す"
    done = "取り消して、照合し直しました。"

    def load(self) -> None:
        bill = get_object_or_404(Bill, pk=self.kwargs["pk"])
        self.bill = bill
        description = f"{month_text(bill.month)}利用分 {bill.source}({bill.rows:,} 行、{yen_text(bill.total)})"
        self.introduction = f"{description}を、取り込まなかったことにします。元のファイルは残ります。"

    def back(self) -> str:
        return console_url("wholesale_bills")

    def save(self, values: dict[str, Any]) -> None:
        withdraw_bill(actor=self.actor, bill=self.bill)

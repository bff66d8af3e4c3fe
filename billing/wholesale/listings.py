"""The lists of findings, carrier items, wholesale charges, bills and margins."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import django_filters
from django import forms
from django.db.models import Count, F, Max, OuterRef, Q, QuerySet, Subquery, Sum

from billing.wholesale.item_rules import Treatment, rule_of
from billing.wholesale.models import UNSETTLED, Bill, CarrierItem, Finding, LineMargin, WholesaleCharge
from common.japanese.text import fold, search_key
from common.listing import Column, IdFilter, MonthFilter, choice_filter
from contracts.catalog.models import Plan, SalesChannel
from contracts.catalog.services.store import load_tariff
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission

STATE_COLOURS = {"未対応": "red", "照会中": "yellow", "了承済み": "muted", "解消": "green"}
NONE_CHOICE = "none"
"""The filter value for rows with no plan, or no sales channel."""
_MONTH_COLUMN = Column("利用月", "month", "month")
_CONTRACT_COLUMN = Column(
    "契約ID",
    lambda row: row.contract.code if row.contract else None,
    "code",
    sort="contract__code",
    link=lambda row: console_url("contract", row.contract.code),
)


class _WholesaleListing(TenantListing):
    permissions = [Permission.WHOLESALE_VIEW]
    search_hint = "回線ID・契約ID"

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"month": MonthFilter("month", label="利用月"), "contract": IdFilter("contract")}

    def matching(self, word: str) -> Q:
        line_id = fold(word).upper().replace("-", "")
        return Q(line_id__contains=line_id) | Q(contract__search_text__holds=search_key(word))


def _finding_url(row: Finding) -> str:
    return console_url("finding", row.pk)


class FindingListing(_WholesaleListing):
    """The list of findings whose cause remains."""

    kind = "reconciliation"
    title = "卸請求との差異"
    empty_text = "差異はありません。回線事業者の請求を取り込むと、契約と合わない回線がここに並びます。"
    columns = [
        _MONTH_COLUMN,
        Column("種別", lambda row: row.get_kind_display(), "code", sort="kind", link=_finding_url),
        Column("回線ID", "line_id", "code"),
        _CONTRACT_COLUMN,
        Column("項目名", lambda row: row.item.name if row.item else None, on_page=False),
        Column("金額", "yen", "yen"),
        Column("状態", lambda row: row.get_state_display(), "badge", sort="state", colours=STATE_COLOURS),
        Column("根拠", "evidence"),
        Column("事業者受付番号", lambda row: row.order.number if row.order else None, on_page=False),
        Column("メモ", "note", on_page=False),
        Column("対応者", "settled_by", on_page=False),
        Column("検出日時", "found_at", on_page=False),
        Column("対応日時", "settled_at", on_page=False),
    ]

    def rows(self) -> QuerySet[Finding]:
        return self._all_findings().exclude(state=Finding.State.MENDED)

    def _all_findings(self) -> QuerySet[Finding]:
        return Finding.objects.select_related("contract", "item", "order").order_by("-month", "-yen", "pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        def in_state(rows: QuerySet[Finding], _name: str, state: str) -> QuerySet[Finding]:
            return rows.filter(state__in=UNSETTLED if state == "unsettled" else [state])

        return super().filters() | {
            "kind": choice_filter("kind", "種別", Finding.Kind.choices),
            "state": choice_filter(
                "state", "状態", [("unsettled", "未対応と照会中"), *Finding.State.choices], method=in_state
            ),
        }


class FindingHistoryListing(FindingListing):
    """The list of all findings, including the resolved ones."""

    kind = "leaks"
    title = "差異の履歴"

    def rows(self) -> QuerySet[Finding]:
        return self._all_findings()


class CarrierItemListing(_WholesaleListing):
    """The item master (外部課金マスタ): each carrier item with its latest rule and its totals."""

    kind = "carrier_items"
    title = "外部課金マスタ"
    search_hint = "項目名"
    empty_text = "卸請求を取り込むと、その項目がここに並びます。"
    columns = [
        Column("項目名", "name", link=lambda row: console_url("carrier_item", row.pk)),
        Column("扱い", lambda row: Treatment(row.rule.treatment).label, "badge", colours={"未決定": "red"}),
        Column("内容", "terms", "lines"),
        Column("最新の利用月", "latest", "month"),
        Column("行数", "count", "number", link=lambda row: console_url("wholesale_charges", item=row.pk)),
        Column("合計", "total", "yen"),
    ]

    def rows(self) -> QuerySet[Any]:
        return CarrierItem.objects.order_by("name")

    def prepare(self, batch: Sequence[Any]) -> None:
        charges = WholesaleCharge.objects.filter(item__any=[row.pk for row in batch]).values_list("item")
        groups = charges.annotate(Count("pk"), Sum("amount"), Max("month"))
        sums = {item_id: (count, total, latest) for item_id, count, total, latest in groups}
        tariff = load_tariff()
        for row in batch:
            row.count, row.total, row.latest = sums.get(row.pk, (0, None, None))
            row.rule = rule_of(row, date.max, tariff)
            row.terms = row.rule.text(tariff)

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"treatment": choice_filter("treatment", "扱い", Treatment.choices, method=self._filter_by_treatment)}

    def _filter_by_treatment(self, rows: QuerySet[Any], _name: str, treatment: str) -> QuerySet[Any]:
        tariff = load_tariff()
        items = (item for item in CarrierItem.objects.all() if rule_of(item, date.max, tariff).treatment == treatment)
        return rows.filter(id__any=[item.pk for item in items if item.charges.exists()])

    def matching(self, word: str) -> Q:
        return Q(key__contains=search_key(word))


class ChargeListing(_WholesaleListing):
    """The list of the rows of the carriers' bills."""

    kind = "wholesale_charges"
    title = "卸請求の明細"
    columns = [
        _MONTH_COLUMN,
        Column("回線ID", "line_id", "code"),
        Column("項目名", "item.name", link=lambda row: console_url("carrier_item", row.item_id)),
        Column("金額", "amount", "yen"),
        Column("請求元", "bill.source"),
        _CONTRACT_COLUMN,
        Column("ファイル", "file_name"),
        Column("行", "row", "number"),
    ]

    def rows(self) -> QuerySet[Any]:
        charges = WholesaleCharge.objects.select_related("bill", "item", "contract")
        return charges.annotate(file_name=F("bill__file__name")).order_by("-month", "line_id", "pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        line = django_filters.CharFilter("line_id", widget=forms.HiddenInput)
        return super().filters() | {"item": IdFilter("item"), "bill": IdFilter("bill"), "line": line}


class BillListing(_WholesaleListing):
    """The list of imported bills, from which one can be withdrawn."""

    kind = "wholesale_bills"
    title = "取り込んだ請求"
    search_hint = "請求元・ファイル名"
    columns = [
        _MONTH_COLUMN,
        Column("請求元", "source"),
        Column("ファイル", "file_name", link=lambda row: console_url("carrier_file", row.file_id)),
        Column("取込日時", "at", "code"),
        Column("行数", "rows", "number", link=lambda row: console_url("wholesale_charges", bill=row.pk)),
        Column("合計", "total", "yen"),
        Column("", lambda row: "取り消す", "code", link=lambda row: console_url("withdraw_bill", row.pk), in_csv=False),
    ]

    def rows(self) -> QuerySet[Any]:
        return Bill.objects.annotate(file_name=F("file__name"), at=F("file__at")).order_by("-month", "source", "pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"month": MonthFilter("month", label="利用月")}

    def matching(self, word: str) -> Q:
        return Q(source__icontains=fold(word)) | Q(file__name__icontains=word)


def _name_of(model: Any, column: str) -> Subquery:
    return Subquery(model.objects.filter(pk=OuterRef(column)).values("name"))


def _optional_row_filter(model: Any, column: str, label: str) -> django_filters.Filter:
    """Returns a filter that offers each of the model's rows, and "none"."""

    def filter_rows(rows: QuerySet[Any], _name: str, choice: str) -> QuerySet[Any]:
        return rows.filter(**{column: None if choice == NONE_CHOICE else choice})

    choices = [*model.objects.order_by("pk").values_list("pk", "name"), (NONE_CHOICE, "(なし)")]
    return choice_filter(column, label, choices, method=filter_rows)


def _revenue_url(row: LineMargin) -> str:
    if not row.contract:
        return ""
    return console_url("invoice_lines", contract=row.contract_id, used=row.month)


def _cost_url(row: LineMargin) -> str:
    return console_url("wholesale_charges", month=row.month, contract=row.contract_id, line=row.line_id)


class MarginListing(_WholesaleListing):
    """The list of each line's revenue, cost and margin by usage month, lowest margin first."""

    kind = "margins"
    title = "回線ごとの粗利"
    empty_text = "月を締めるか、卸請求を取り込むと、回線ごとの売上と原価がここに並びます。"
    columns = [
        _MONTH_COLUMN,
        _CONTRACT_COLUMN,
        Column("回線ID", lambda row: row.contract.line_id if row.contract else row.line_id, "code"),
        Column("プラン", "plan"),
        Column("販売チャネル", "channel"),
        Column("売上", "revenue", "yen", link=_revenue_url),
        Column("原価", "cost", "yen", link=_cost_url),
        Column("粗利", "margin", "yen"),
    ]

    def rows(self) -> QuerySet[Any]:
        names = {"plan": _name_of(Plan, "plan_id"), "channel": _name_of(SalesChannel, "channel_id")}
        rows = LineMargin.objects.select_related("contract").annotate(margin=F("revenue") - F("cost"), **names)
        return rows.order_by("-month", "margin", "pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return super().filters() | {
            "plan": _optional_row_filter(Plan, "plan_id", "プラン"),
            "channel": _optional_row_filter(SalesChannel, "channel_id", "販売チャネル"),
        }


LISTINGS = (FindingListing, CarrierItemListing, ChargeListing, BillListing, MarginListing, FindingHistoryListing)

"""The lists of orders and of fibre lines."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import django_filters
from django.db.models import Q, QuerySet

from common.dates import day_in_japan, month_end
from common.japanese.text import search_key
from common.listing import Column, DateFilter, IdFilter, MonthFilter, choice_filter
from contracts.catalog.services.store import load_tariff
from contracts.custom_fields import REMARKS
from contracts.models import Contract
from customers.models import Customer
from orders.display import CONTENT_LABELS, order_content
from orders.fibre.order_fields import LINE_FIELD_NAMES, ORDER_FIELDS
from orders.fulfilment.needs_attention import REASON_COLOURS, reason_for_attention
from orders.isp.listings import AddressListing, ProvisioningListing
from orders.models import Area, FibreLine, Order
from orders.states import OPEN, OPENINGS, Kind, State
from orders.works import Works
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission

STATE_COLOURS = {str(state.label): "blue" for state in OPEN} | {
    "申込受付": "yellow",
    "不備": "red",
    "反映エラー": "red",
    "完了": "green",
}
_MAIN_LINE_FIELDS = ("holder", "holder_kana", "site_address")
_CONTRACT_COLUMN = Column(
    "契約ID", "contract.code", "code", link=lambda row: console_url("contract", row.contract.code)
)


def _dict_value(get_dict: Callable[[Any], dict[str, str]], key: str) -> Callable[[Any], str]:
    """Returns a column accessor that reads one key of a dictionary on the row."""
    return lambda row: get_dict(row).get(key, "")


def _channel_name(order: Order) -> str | None:
    channel = order.contract.channel
    return channel.name if channel else None


def _opened_in(rows: QuerySet[Order], _name: str, month: date) -> QuerySet[Order]:
    return rows.filter(kind__in=OPENINGS, state=State.COMPLETED, completed_date__range=(month, month_end(month)))


class OrderListing(TenantListing):
    """The list of all orders, newest first."""

    kind = "orders"
    title = "オーダー"
    permissions = [Permission.ORDER_VIEW]
    search_hint = "受付番号・承諾番号・顧客・備考"
    empty_text = "オーダーはまだありません。"
    columns = [
        Column("事業者受付番号", "number", "code", sort="number", link=lambda row: console_url("order", row.number)),
        Column("種別", lambda row: row.get_kind_display(), "code", sort="kind"),
        Column("状態", lambda row: row.get_state_display(), "badge", sort="state", colours=STATE_COLOURS),
        Column("要対応", "reason", "badge", colours=REASON_COLOURS),
        Column("顧客ID", "customer.code", on_page=False),
        Column("お名前", "customer.display_name", link=lambda row: console_url("customer", row.customer.code)),
        _CONTRACT_COLUMN,
        Column("プランコード", "plan.code", on_page=False),
        Column("プラン", "plan.name", on_page=False),
        Column("エリア", lambda row: row.get_area_display(), on_page=False),
        Column("申請日", lambda row: day_in_japan(row.placed_at), "code", sort="pk"),
        Column("申請者", "placed_by", on_page=False),
        Column("希望日", "wished_date", on_page=False),
        Column("承諾番号", "consent_number", on_page=False),
        Column("承諾番号取得日", "consent_date", on_page=False),
        Column("承諾番号有効期限", "consent_expiry", on_page=False),
        Column("送信日時", "sent_at", on_page=False),
        Column("現調日", "survey_date", on_page=False),
        Column("現調責任者", "survey_lead", on_page=False),
        Column("工事日", "works_date", "code", sort="works_date"),
        Column("工事責任者", "works_lead", on_page=False),
        Column("完了日", "completed_date", "code", sort="completed_date"),
        Column("取下げ日時", "withdrawn_at", on_page=False),
        Column("回線ID", lambda row: row.line_id or row.contract.line_id, on_page=False),
        Column("販売チャネル", _channel_name, on_page=False),
        Column("拠点名", "contract.site", on_page=False),
        *(Column(label, _dict_value(lambda row: row.content, label), on_page=False) for label in CONTENT_LABELS),
        *(
            Column(label, _dict_value(lambda row: row.contract.remarks, name), on_page=False)
            for name, (label, _) in REMARKS.items()
        ),
        Column("工事費", "works_text", on_page=False),
        Column("契約メモ", "contract.memo", on_page=False),
        Column("オーダーメモ", "memo", on_page=False),
        Column("問題", "problem", on_page=False),
    ]

    def rows(self) -> QuerySet[Order]:
        orders = Order.objects.select_related("customer", "contract__channel", "plan")
        return orders.annotate(reason=reason_for_attention(self.actor.tenant)).order_by("-pk")

    def prepare(self, batch: Sequence[Any]) -> None:
        tariff = load_tariff()
        for order in batch:
            order.content = order_content(order, tariff)
            order.works_text = Works(**order.works).text(tariff)

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "kind": choice_filter("kind", "種別", Kind.choices),
            "state": choice_filter("state", "状態", [("open", "進行中すべて"), *State.choices], method=self._in_state),
            "since": DateFilter("placed_at", "date__gte", label="申請日(から)"),
            "until": DateFilter("placed_at", "date__lte", label="申請日(まで)"),
            "opened": MonthFilter(label="開通月", method=_opened_in),
            "customer": IdFilter("customer"),
            "contract": IdFilter("contract"),
        }

    def _in_state(self, rows: QuerySet[Order], _name: str, state: str) -> QuerySet[Order]:
        return rows.filter(state__in=OPEN if state == "open" else [state])

    def matching(self, word: str) -> Q:
        return super().matching(word) | self.named("contract", Contract, word) | self.named("customer", Customer, word)


class QueueListing(OrderListing):
    """The list of orders that need attention, with the earliest consent expiry first."""

    kind = "order_queue"
    title = "要対応のオーダー"
    empty_text = "対応の必要なオーダーはありません。止まったもの、不備のあるもの、承諾番号の期限が近いものが並びます。"

    def rows(self) -> QuerySet[Order]:
        return super().rows().exclude(reason="").order_by("consent_expiry", "pk")  # type: ignore[misc]

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"reason": choice_filter("reason", "理由", [(reason, reason) for reason in REASON_COLOURS])}


class FibreLineListing(TenantListing):
    """The list of fibre lines, with their holders and sites."""

    kind = "lines"
    title = "回線情報"
    permissions = [Permission.FIBRE_VIEW]
    search_hint = "契約ID・回線ID・契約者名・住所"
    empty_text = "回線情報はまだありません。"
    columns = [
        _CONTRACT_COLUMN,
        Column("回線ID", "contract.line_id", "code"),
        Column("エリア", lambda row: row.get_area_display(), "code", sort="area"),
        *(
            Column(
                ORDER_FIELDS[name].label,
                _dict_value(lambda row: row.particulars, name),
                on_page=name in _MAIN_LINE_FIELDS,
            )
            for name in LINE_FIELD_NAMES
        ),
    ]

    def rows(self) -> QuerySet[FibreLine]:
        return FibreLine.objects.select_related("contract").order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"area": choice_filter("area", "エリア", Area.choices)}

    def matching(self, word: str) -> Q:
        texts = [Q(**{f"particulars__{name}__icontains": word}) for name in _MAIN_LINE_FIELDS]
        return Q(*texts, contract__search_text__holds=search_key(word), _connector=Q.OR)


LINE_LISTINGS = (FibreLineListing, ProvisioningListing, AddressListing)

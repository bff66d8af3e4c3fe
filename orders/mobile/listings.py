"""The lists of mobile orders, SIMs, identity checks, results and data usage."""

from collections.abc import Callable
from typing import Any

import django_filters
from django.db.models import Prefetch, Q, QuerySet

from common.dates import month_end
from common.japanese.identifiers import phone_text
from common.japanese.text import fold
from common.listing import Column, IdFilter, MonthFilter, choice_filter
from contracts.models import Contract, ContractNumber
from customers.models import Customer
from orders.mobile.models import DataUse, IdentityCheck, Kind, MobileLine, MobileOrder, MobileResult, State
from orders.mobile.order_fields import HOLDER, LABELS
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission

STATE_COLOURS = {
    **dict.fromkeys(("完了", "完備"), "green"),
    **dict.fromkeys(("エラー", "反映エラー"), "red"),
    **dict.fromkeys(("本人性確認待ち", "判定待ち"), "yellow"),
    **dict.fromkeys(("申込受付", "送信済み", "卸元受付", "SIM 発送済み", "書類待ち"), "blue"),
}
_CONTRACT_COLUMN = Column(
    "契約ID", "contract.code", "code", link=lambda row: console_url("contract", row.contract.code)
)
_STATE_COLUMN = Column("状態", lambda row: row.get_state_display(), "badge", colours=STATE_COLOURS)


def _detail_getter(name: str) -> Callable[[MobileOrder], str]:
    return lambda order: str(order.details.get(name, ""))


class MobileOrderListing(TenantListing):
    """The list of mobile orders. Its CSV has every detail that an order states."""

    kind = "mobile_orders"
    title = "モバイルのオーダー"
    permissions = [Permission.MOBILE_VIEW]
    search_hint = "受付番号・契約ID・顧客"
    empty_text = "モバイルのオーダーはまだありません。"
    columns = [
        Column(
            "オーダー受付番号",
            "number",
            "code",
            sort="number",
            link=lambda row: console_url("mobile_order", row.number),
        ),
        Column("種別", lambda row: row.get_kind_display(), "code"),
        _STATE_COLUMN,
        Column("顧客ID", "customer.code", "code", link=lambda row: console_url("customer", row.customer.code)),
        Column("お名前", "customer.display_name"),
        _CONTRACT_COLUMN,
        Column("プラン", "plan.name"),
        Column("申込日時", "placed_at", "code"),
        Column("申込者", "placed_by", on_page=False),
        Column("希望日", "wished_date", on_page=False),
        Column("完了日", "completed_date", "code"),
        Column("問題", "problem", "lines"),
        Column(
            "オプション", lambda row: " ".join(f"{code}:{action}" for code, action in row.items.items()), on_page=False
        ),
        *(Column(label, _detail_getter(name), on_page=False) for name, label in LABELS.items()),
        Column("オーダーメモ", "memo", on_page=False),
    ]

    def rows(self) -> QuerySet[MobileOrder]:
        return MobileOrder.objects.select_related("customer", "contract", "plan").order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "kind": choice_filter("kind", "種別", Kind.choices),
            "state": choice_filter("state", "状態", State.choices),
            "problem": choice_filter(
                "problem", "問題", [("yes", "あり")], method=lambda rows, *_: rows.exclude(problem="")
            ),
            "customer": IdFilter("customer"),
            "contract": IdFilter("contract"),
        }

    def matching(self, word: str) -> Q:
        return (
            Q(number=fold(word).upper())
            | self.named("customer", Customer, word)
            | self.named("contract", Contract, word)
        )


def _holder_getter(name: str) -> Callable[[MobileLine], str]:
    return lambda line: str(line.holder.get(name, ""))


def _numbers_text(line: Any) -> str:
    return " ".join(phone_text(held.number) for held in line.contract.current_numbers)


class SimListing(TenantListing):
    """The list of SIM records, with their holders."""

    kind = "sims"
    title = "SIM"
    permissions = [Permission.MOBILE_VIEW]
    search_hint = "SIM 製造番号・契約ID"
    empty_text = "SIM の記録はまだありません。移行した SIM は、契約の「記録の訂正」で入力すると並びます。"
    columns = [
        _CONTRACT_COLUMN,
        Column("電話番号", _numbers_text, "code"),
        Column("SIM 種別", "sim_size"),
        Column("SIM 製造番号", "iccid", "code"),
        Column("半黒の電話番号", lambda row: phone_text(row.waiting_number), "code", on_page=False),
        *(
            Column(field.label, _holder_getter(field.name), on_page=field.name == "holder")
            for field in HOLDER.particulars
        ),
        Column("開始日", "contract.start_date", "code"),
        Column("終了日", "contract.end_date", "code"),
    ]

    def rows(self) -> QuerySet[MobileLine]:
        current_numbers = Prefetch(
            "contract__numbers", ContractNumber.objects.filter(end_date=None), to_attr="current_numbers"
        )
        return MobileLine.objects.select_related("contract").prefetch_related(current_numbers).order_by("-pk")

    def matching(self, word: str) -> Q:
        has_iccid = Q(iccid=fold(word).upper().removesuffix("F")) & ~Q(iccid="")
        return has_iccid | Q(contract__code=fold(word))


class IdentityListing(TenantListing):
    """The list of identity checks."""

    kind = "identity_checks"
    title = "本人性確認"
    permissions = [Permission.IDENTITY_REVIEW]
    empty_text = "本人性確認はまだありません。音声 SIM を申し込むと、ここに並びます。"
    columns = [
        Column("番号", lambda row: str(row.pk), "code", link=lambda row: console_url("identity_check", row.pk)),
        _CONTRACT_COLUMN,
        Column(
            "お名前", "contract.first_customer.display_name", link=lambda row: console_url("identity_check", row.pk)
        ),
        _STATE_COLUMN,
        Column("不備", "defects", "number"),
        Column("督促", "reminders", "number"),
        Column("MNP の期限", lambda row: row.order.mnp_expiry if row.order else None, "code"),
        Column("確認の方法", "method"),
        Column("確認者", "checker"),
        Column("確認日時", "decided_at", "code", sort="decided_at"),
        Column("書類の削除", "is_erased", on_page=False),
    ]

    def rows(self) -> QuerySet[IdentityCheck]:
        return IdentityCheck.objects.select_related("contract__first_customer", "order").order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"state": choice_filter("state", "状態", IdentityCheck.State.choices)}


class ResultListing(TenantListing):
    """The list of the wholesaler's results, including those that match no order."""

    kind = "mobile_results"
    title = "オーダー結果"
    permissions = [Permission.MOBILE_VIEW]
    empty_text = "卸元からの結果はまだありません。"
    columns = [
        Column(
            "オーダー受付番号",
            "order_number",
            "code",
            link=lambda row: console_url("mobile_order", row.order_number) if row.order_id else "",
        ),
        Column("結果", lambda row: row.get_news_display(), "badge", colours=STATE_COLOURS),
        Column("日付", "day", "code", sort="day"),
        Column("電話番号", "phone", "code"),
        Column("SIM製造番号", "iccid", "code"),
        Column("MNP予約番号", "mnp_number", "code"),
        Column("備考", "note"),
        Column("照合", lambda row: "" if row.order_id else "オーダーなし", "badge", colours={"オーダーなし": "red"}),
    ]

    def rows(self) -> QuerySet[MobileResult]:
        return MobileResult.objects.order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "stray": choice_filter(
                "stray", "照合", [("yes", "オーダーなし")], method=lambda rows, *_: rows.filter(order=None)
            )
        }


class DataUseListing(TenantListing):
    """The list of each contract's daily data usage."""

    kind = "data_use"
    title = "データ通信量"
    permissions = [Permission.MOBILE_VIEW]
    empty_text = "通信量はまだ届いていません。"
    columns = [
        _CONTRACT_COLUMN,
        Column("日付", "day", "code", sort="day"),
        # This drops trailing zeros. Adding 0 turns 1E+2 back into 100.
        Column("通信量MB", lambda row: row.megabytes.normalize() + 0, "number", sort="megabytes"),
        Column("制御状態", lambda row: "制限中" if row.is_throttled else "通常", "badge", colours={"制限中": "orange"}),
    ]

    def rows(self) -> QuerySet[DataUse]:
        return DataUse.objects.select_related("contract").order_by("-day", "contract")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "month": MonthFilter(
                label="月", method=lambda rows, _, month: rows.filter(day__range=(month, month_end(month)))
            ),
            "contract": IdFilter("contract"),
        }


LISTINGS = (MobileOrderListing, SimListing, IdentityListing, ResultListing, DataUseListing)

"""The lists of calls, calls in suspense, meters and meter readings."""

from datetime import date
from decimal import Decimal

import django_filters
from django.db.models import F, Q, QuerySet

from billing.usage.models import Call, Meter, Reading
from common.dates import month_end
from common.japanese.identifiers import phone_text
from common.japanese.text import fold, search_key
from common.listing import Column, IdFilter, MonthFilter
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission

_CALL_COLUMNS = [
    Column("発信番号", lambda call: phone_text(call.caller), "code", sort="caller"),
    Column("着信番号", lambda call: phone_text(call.called), "code"),
    Column("開始日時", "started_at", "seconds", sort="started_at"),
    Column("通話秒数", "seconds", "number", sort="seconds"),
    Column("通話種別", "given_kind", on_page=False),
    Column("距離km", "distance_km", on_page=False),
    Column("着信網", "network", on_page=False),
    Column("適用種別", "kind", "code"),
    Column("利用月", "usage_month", "month", on_page=False),
    Column("契約ID", "contract_code", "code", link=lambda call: console_url("contract", call.contract_code)),
]


class CallListing(TenantListing):
    """The list of calls with their prices. It may be handed to a customer, so it omits the wholesale price."""

    kind = "calls"
    title = "通話明細"
    permissions = [Permission.INVOICE_VIEW]
    search_hint = "着信番号"
    empty_text = "通話はまだありません。通話明細を一括登録すると、ここに料金とともに並びます。"
    columns = [*_CALL_COLUMNS, Column("料金", "price", "yen", sort="price"), Column("計算", "basis")]

    def rows(self) -> QuerySet[Call]:
        calls = Call.objects.annotate(contract_code=F("contract__code"))
        return calls.order_by("-usage_month", "caller", "started_at", "pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "month": MonthFilter("usage_month", label="利用月"),
            "number": django_filters.CharFilter(label="発信番号", method=self._filter_by_caller),
            "contract": IdFilter("contract"),
        }

    def _filter_by_caller(self, rows: QuerySet[Call], _name: str, number: str) -> QuerySet[Call]:
        return rows.filter(caller=search_key(number))

    def matching(self, word: str) -> Q:
        return Q(called__contains=search_key(word))


class SuspenseListing(CallListing):
    """The list of calls that cannot be billed yet, for lack of a contract or a rate."""

    kind = "suspended_calls"
    title = "保留の通話"
    empty_text = (
        "保留の通話はありません。契約や料金が見つからない通話はここに残り、そろった時点で自動的に請求されます。"
    )
    columns = [*_CALL_COLUMNS, Column("保留の理由", "basis")]

    def rows(self) -> QuerySet[Call]:
        return super().rows().filter(price=None)


_METERED_ITEM_COLUMNS = [
    Column("契約ID", "held.contract.code", "code", link=lambda row: console_url("contract", row.held.contract.code)),
    Column("品目コード", "held.item.code", "code"),
    Column("品目名", "held.item.name"),
]


class MeterListing(TenantListing):
    """The list of meters (課金ID), each with its contract item."""

    kind = "meters"
    title = "課金ID"
    permissions = [Permission.INVOICE_VIEW, Permission.METER_ID_IMPORT_RESULT]
    search_hint = "課金ID・契約ID"
    empty_text = "課金IDはまだありません。従量の自社商品を契約に付け、外部システムのIDを一括登録します。"
    columns = [
        Column("課金ID", "code", "code", sort="code"),
        *_METERED_ITEM_COLUMNS,
        Column("開始日", "held.start_date", "code"),
    ]

    def rows(self) -> QuerySet[Meter]:
        return Meter.objects.select_related("held__contract", "held__item").order_by("code")

    def matching(self, word: str) -> Q:
        return Q(code__icontains=fold(word)) | Q(held__contract__search_text__holds=search_key(word))


def _trimmed_quantity(reading: Reading) -> Decimal | None:
    """Returns the quantity without trailing zeros."""
    if not reading.quantity:
        return reading.quantity
    return reading.quantity.normalize() + 0  # Adding 0 turns 1E+2 back into 100.


class ReadingListing(TenantListing):
    """The list of meter readings (課金根拠データ)."""

    kind = "meter_readings"
    title = "課金根拠データ"
    permissions = [Permission.INVOICE_VIEW, Permission.USAGE_IMPORT_RESULT]
    search_hint = "課金ID・契約ID"
    empty_text = "課金根拠データはまだありません。"
    columns = [
        Column("課金ID", "meter.code", "code", sort="meter__code"),
        Column("日付", "day", "code", sort="day"),
        Column("整理番号", "reference", "code"),
        Column("数量", _trimmed_quantity, "number"),
        Column("金額", "yen", "yen"),
        Column("摘要", "note"),
        *_METERED_ITEM_COLUMNS,
    ]

    def rows(self) -> QuerySet[Reading]:
        return Reading.objects.select_related("meter__held__contract", "meter__held__item").order_by("-day", "-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "month": MonthFilter(label="利用月", method=self._filter_by_month),
            "contract": IdFilter("meter__held__contract"),
        }

    def _filter_by_month(self, rows: QuerySet[Reading], _name: str, month: date) -> QuerySet[Reading]:
        return rows.filter(day__range=(month, month_end(month)))

    def matching(self, word: str) -> Q:
        return Q(meter__code__icontains=fold(word)) | Q(meter__held__contract__search_text__holds=search_key(word))


USAGE_LISTINGS = (CallListing, SuspenseListing, MeterListing, ReadingListing)

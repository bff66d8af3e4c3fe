"""The lists of the line database (the carrier's rows), and of the files exchanged with the carrier."""

from collections.abc import Callable
from typing import Any

import django_filters
from django.db.models import F, Q, QuerySet

from common.japanese.identifiers import phone_text
from common.japanese.text import search_key
from common.listing import Column, DateFilter, IdFilter, choice_filter
from orders.carrier.importers import EVENT_TYPES, RECORD_DETAILS
from orders.models import CarrierFile, CarrierRow
from orders.states import CarrierEventType
from tenants.console.routing import console_url
from tenants.feeds.mappings import FEEDS
from tenants.listings import TenantListing
from tenants.permissions import Permission

FILE_COLOURS = {"取込済み": "green", "取込エラー": "red", "書出し待ち": "yellow", "送信済み": "blue"}


def _row_url(row: Any) -> str:
    """Returns the order's page for a row under an order's own number, or else the page that links the row."""
    if row.order_number == row.linked:
        return console_url("order", row.order_number)
    return console_url("carrier_row", row.pk)


def _detail_accessor(name: str) -> Callable[[CarrierRow], str]:
    return lambda row: row.details.get(name, "")


_ORDER_NUMBER = Column("事業者受付番号", "order_number", "code", sort="order_number", link=_row_url)
_EVENT_TYPE = Column(
    "異動区分", lambda row: row.get_news_display(), "badge", colours={"開通": "green", "不備": "red", "取消": "red"}
)
_DATE_COLUMNS = [
    Column("日付", "day", "code", sort="day"),
    Column("通知日時", "notified_at", "code", sort="notified_at"),
]
_LINE_ID = Column("回線ID", "line_id", "code", sort="line_id")
_SOURCE_COLUMNS = [
    Column("備考", "note"),
    Column("契約ID", "contract_code", "code", link=lambda row: console_url("contract", row.contract_code)),
    Column("紐付けたオーダー", "linked", on_page=False),
    Column("取込日時", "received_at", on_page=False),
    Column("ファイル名", "file_name", on_page=False),
    Column("入力者", "entered_by", on_page=False),
]


class _RowListing(TenantListing):
    permissions = [Permission.LINE_VIEW]
    search_hint = "事業者受付番号・回線ID・電話番号など"

    def rows(self) -> QuerySet[CarrierRow]:
        related = {
            "linked": F("order__number"),
            "contract_code": F("order__contract__code"),
            "file_name": F("file__name"),
        }
        return CarrierRow.objects.annotate(**related).order_by("-pk")

    def matching(self, word: str) -> Q:
        return super().matching(word) | Q(order__contract__search_text__holds=search_key(word))

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "since": DateFilter("day", "gte", label="日付(から)"),
            "until": DateFilter("day", "lte", label="日付(まで)"),
            "file": IdFilter("file"),
        }


class EventListing(_RowListing):
    """The list of carrier events (異動情報)."""

    kind = "carrier_events"
    title = "異動情報"
    empty_text = "異動情報はまだありません。受信フォルダに届いたファイルを毎日取り込みます。"
    columns = [_ORDER_NUMBER, _EVENT_TYPE, *_DATE_COLUMNS, _LINE_ID, Column("責任者", "lead"), *_SOURCE_COLUMNS]

    def rows(self) -> QuerySet[CarrierRow]:
        return super().rows().exclude(news=CarrierEventType.RECORD)

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"news": choice_filter("news", "異動区分", EVENT_TYPES), **super().filters()}


class RecordListing(_RowListing):
    """The list of line records (開通案内情報)."""

    kind = "line_records"
    title = "開通案内情報"
    empty_text = "開通案内情報はまだありません。受信フォルダに届いたファイルを毎日取り込みます。"
    columns = [
        _ORDER_NUMBER,
        _LINE_ID,
        *_DATE_COLUMNS,
        Column("電話番号", lambda row: " ".join(map(phone_text, row.numbers))),
        *(
            Column(label, _detail_accessor(name), on_page=name in ("holder", "address"))
            for name, label in RECORD_DETAILS.items()
        ),
        *_SOURCE_COLUMNS,
    ]

    def rows(self) -> QuerySet[CarrierRow]:
        return super().rows().filter(news=CarrierEventType.RECORD)


class UnmatchedListing(_RowListing):
    """The list of the carrier's rows that match no order and have not been set aside."""

    kind = "unmatched_rows"
    title = "未照合"
    empty_text = "オーダーの見つからない行はありません。"
    columns = [
        _ORDER_NUMBER,
        _EVENT_TYPE,
        *_DATE_COLUMNS,
        _LINE_ID,
        Column("備考", "note"),
        Column("ファイル名", "file_name"),
    ]

    def rows(self) -> QuerySet[CarrierRow]:
        return super().rows().filter(order=None, set_aside=False)


class CarrierFileListing(TenantListing):
    """The list of the files that were received and sent."""

    kind = "carrier_files"
    title = "ファイル連携"
    permissions = [Permission.LINE_VIEW]
    empty_text = "送受信したファイルはまだありません。"
    columns = [
        Column("日時", "at", "code", sort="pk"),
        Column("種類", lambda file: FEEDS[file.kind].title, "code"),
        Column("ファイル名", "name", link=lambda file: console_url("carrier_file", file.pk)),
        Column("状態", lambda file: file.get_state_display(), "badge", colours=FILE_COLOURS),
        Column("結果", lambda file: file.result.partition("\n")[0]),
        Column("SHA-256", "sha256", on_page=False),
    ]

    def rows(self) -> QuerySet[CarrierFile]:
        return CarrierFile.objects.defer("content").order_by("-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {"state": choice_filter("state", "状態", CarrierFile.State.choices)}


CARRIER_LISTINGS = (EventListing, RecordListing, UnmatchedListing, CarrierFileListing)

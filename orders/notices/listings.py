"""The list of opening notices."""

import django_filters
from django.db.models import Q, QuerySet

from common.japanese.text import search_key
from common.listing import Column, DateFilter, choice_filter
from orders.models import OpeningNotice
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission


class OpeningNoticeListing(TenantListing):
    """The list of opening notices, with when each was last printed."""

    kind = "notices"
    title = "開通案内"
    permissions = [Permission.NOTICE_DOWNLOAD]
    search_hint = "事業者受付番号・回線ID・顧客"
    empty_text = "開通案内はまだありません。新規・転用・事業者変更(転入)のオーダーが完了すると、ここに並びます。"
    columns = [
        Column("開通日", "opened_date", "code", sort="opened_date"),
        Column("事業者受付番号", "order.number", "code", link=lambda row: console_url("order", row.order.number)),
        Column("顧客ID", "order.customer.code", "code"),
        Column("お名前", "order.customer.display_name"),
        Column("回線ID", "line_id", "code"),
        Column("最終出力", "downloaded_at", "code", sort="downloaded_at"),
        Column("", lambda _: "PDF", "actions", link=lambda row: console_url("notice", row.order.number), in_csv=False),
    ]

    def rows(self) -> QuerySet[OpeningNotice]:
        return OpeningNotice.objects.select_related("order__customer").order_by("-opened_date", "-pk")

    def filters(self) -> dict[str, django_filters.Filter]:
        return {
            "since": DateFilter("opened_date", "gte", label="開通日(から)"),
            "until": DateFilter("opened_date", "lte", label="開通日(まで)"),
            "printed": choice_filter(
                "printed",
                "出力",
                [("no", "未出力"), ("yes", "出力済み")],
                method=lambda rows, _, answer: rows.filter(downloaded_at__isnull=answer == "no"),
            ),
        }

    def matching(self, word: str) -> Q:
        key = search_key(word)
        return Q(order__search_text__holds=key) | Q(order__customer__search_text__holds=key)

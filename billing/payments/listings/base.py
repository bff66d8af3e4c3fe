"""The base class and the columns that the payment lists share."""

from typing import Any

from django.db.models import Q

from common.listing import Column
from customers.models import Customer
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission

STATE_COLOURS = {
    **dict.fromkeys(("入金", "消込済み", "返金済み", "利用再開", "解消"), "green"),
    **dict.fromkeys(("不能", "失敗", "取消済み", "結果を確認中"), "red"),
    **dict.fromkeys(("未照合", "重複の確認待ち", "送信待ち", "承認待ち", "速報"), "yellow"),
    **dict.fromkeys(("依頼済み", "送信", "実施"), "blue"),
}
CUSTOMER_COLUMNS = (
    Column(
        "顧客ID",
        lambda row: row.customer.code if row.customer else None,
        "code",
        link=lambda row: console_url("customer", row.customer.code),
    ),
    Column("お名前", lambda row: row.customer.display_name if row.customer else None),
)
STATE_COLUMN = Column("状態", lambda row: row.get_state_display(), "badge", colours=STATE_COLOURS)


def invoice_url(row: Any) -> str:
    """Returns the URL of the invoice that a row refers to."""
    return console_url("invoice", row.invoice.month, row.invoice.customer_code)


class MoneyListing(TenantListing):
    """A list that those who may view invoices can open, and that is searched by customer."""

    permissions = [Permission.INVOICE_VIEW]
    search_hint = "顧客"

    def matching(self, word: str) -> Q:
        return self.named("customer", Customer, word)

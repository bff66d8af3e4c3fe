"""The list of drafts whose total differs sharply from the month before."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from django.db.models import F, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Abs

from billing.invoices.models import Invoice, InvoiceLine
from billing.invoices.output.explanations import title_of, without_counter
from common.dates import add_months
from common.japanese.numbers import yen_text
from common.listing import Column
from customers.models import Customer
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission

_MIN_CHANGE_YEN = 3000
_MIN_CHANGE_PERCENT = 30
_REASONS_SHOWN = 3


def _reasons_text(yen_by_title: Counter[str]) -> str:
    """Returns the largest changes, one to a line."""
    largest_first = sorted(yen_by_title, key=lambda title: -abs(yen_by_title[title]))
    reasons = []
    for title in largest_first[:_REASONS_SHOWN]:
        yen = yen_by_title[title]
        if yen:
            sign = "+" if yen > 0 else ""
            reasons.append(f"{title} {sign}{yen_text(yen)}")
    return "\n".join(reasons)


class VarianceListing(TenantListing):
    """The open month's drafts that changed sharply, each with the lines that changed most."""

    kind = "invoice_swings"
    title = "前月から大きく変わった請求"
    permissions = [Permission.INVOICE_VIEW]
    search_hint = "顧客"
    empty_text = (
        f"前月から {yen_text(_MIN_CHANGE_YEN)} 以上、かつ {_MIN_CHANGE_PERCENT}% 以上変わった下書きはありません。"
    )
    columns = [
        Column("顧客ID", "customer_code", "code"),
        Column("請求先", "recipient_name", link=lambda row: console_url("invoice", row.month, row.customer_code)),
        Column(
            "前月",
            "before",
            "yen",
            link=lambda row: console_url("invoice", add_months(row.month, -1), row.customer_code),
        ),
        Column("今月", "total", "yen"),
        Column("増減", "change", "yen"),
        Column("主な理由(税抜)", "reasons", "lines"),
    ]

    def rows(self) -> QuerySet[Any]:
        month = self.actor.tenant.open_month
        previous_invoice = Invoice.objects.filter(
            customer=OuterRef("customer"), month=add_months(month, -1), billable=True
        )
        drafts = Invoice.objects.filter(month=month, billable=True).defer("contracts")
        compared = drafts.annotate(
            before=Subquery(previous_invoice.values("total")), change=F("total") - F("before"), size=Abs("change")
        )
        return (
            compared.filter(size__gte=_MIN_CHANGE_YEN)
            .filter(size__gte=Abs("before") * _MIN_CHANGE_PERCENT / 100)
            .order_by("-size", "pk")
        )

    def prepare(self, batch: Sequence[Any]) -> None:
        month = self.actor.tenant.open_month
        lines = InvoiceLine.objects.filter(
            invoice__month__in=[month, add_months(month, -1)],
            invoice__customer__any=[row.customer_id for row in batch],
            removed=False,
        )
        changes_by_customer: dict[int, Counter[str]] = defaultdict(Counter)
        for line in lines.annotate(billed_in=F("invoice__month")).defer("facts"):
            change = line.net if line.billed_in == month else -line.net
            changes_by_customer[line.customer_id][without_counter(title_of(line))] += change
        for row in batch:
            row.reasons = _reasons_text(changes_by_customer[row.customer_id])

    def matching(self, word: str) -> Q:
        return self.named("customer", Customer, word)

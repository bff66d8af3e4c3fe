"""Drafts that moved sharply from the month before, with the reason."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from django.db.models import F, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Abs

from billing.invoices.models import Invoice, InvoiceLine
from billing.invoices.output.explanations import title_of
from common.dates import add_months
from common.japanese.numbers import yen_text
from common.listing import Column
from customers.models import Customer
from tenants.console.routing import console_url
from tenants.listings import TenantListing
from tenants.permissions import Permission

_LEAST_YEN = 3000
_LEAST_PERCENT = 30
_REASONS_SHOWN = 3


class VarianceListing(TenantListing):
    kind = "invoice_swings"
    title = "前月から大きく変わった請求"
    permissions = [Permission.INVOICE_VIEW]
    search_hint = "顧客"
    empty_text = f"前月から {yen_text(_LEAST_YEN)} 以上、かつ {_LEAST_PERCENT}% 以上変わった下書きはありません。"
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
        earlier = Invoice.objects.filter(customer=OuterRef("customer"), month=add_months(month, -1), billable=True)
        drafts = Invoice.objects.filter(month=month, billable=True).defer("contracts")
        moved = drafts.annotate(
            before=Subquery(earlier.values("total")), change=F("total") - F("before"), size=Abs("change")
        )
        return (
            moved.filter(size__gte=_LEAST_YEN)
            .filter(size__gte=Abs("before") * _LEAST_PERCENT / 100)
            .order_by("-size", "pk")
        )

    def prepare(self, batch: Sequence[Any]) -> None:
        month = self.actor.tenant.open_month
        changes = defaultdict[int, Counter[str]](Counter)
        both = Q(
            invoice__month__in=[month, add_months(month, -1)], invoice__customer__any=[row.customer_id for row in batch]
        )
        for line in (
            InvoiceLine.objects.filter(both, removed=False).annotate(billed_in=F("invoice__month")).defer("facts")
        ):
            changes[line.customer_id][title_of(line)] += line.net if line.billed_in == month else -line.net
        for row in batch:
            largest = sorted(changes[row.customer_id].items(), key=lambda pair: -abs(pair[1]))[:_REASONS_SHOWN]
            row.reasons = "\n".join(f"{name} {'+' * (yen > 0)}{yen_text(yen)}" for name, yen in largest if yen)

    def matching(self, word: str) -> Q:
        return self.named("customer", Customer, word)

"""The one-line summary of a billing month that jobs and commands report."""

from billing.invoices.models import BillingMonth
from common.dates import month_text
from common.japanese.numbers import yen_text


def month_summary(billing_month: BillingMonth) -> str:
    """Returns the month's state, number of invoices and total as one line."""
    state = "締め済み" if billing_month.closed_at else "下書き"
    figures = f"{billing_month.invoice_count:,} 件、{yen_text(billing_month.total)}"
    return f"{month_text(billing_month.month)}請求分({state}): {figures}"

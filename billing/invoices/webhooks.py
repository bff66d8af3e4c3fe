"""Publishes the webhooks of a closing."""

from collections.abc import Iterator
from datetime import date

from alarms.webhooks.publish import WebhookMessage, publish
from billing.invoices.models import BillingMonth, Invoice
from tenants.permissions import Actor

INVOICE_CLOSED = "invoice.closed"
MONTH_CLOSED = "month.closed"
TOPICS = {INVOICE_CLOSED: "請求の確定(請求書ごと)", MONTH_CLOSED: "月の締め"}
_INVOICE_FIELDS = ("number", "payment_method", "due_date", "net", "tax", "total")


def publish_closing(actor: Actor, month: date) -> None:
    """Publishes `invoice.closed` for each of the month's invoices, and then `month.closed`."""
    publish(actor.tenant, _messages(month))


def _messages(month: date) -> Iterator[WebhookMessage]:
    month_label = f"{month:%Y-%m}"
    invoices = Invoice.objects.filter(month=month, billable=True).order_by("number")
    rows = invoices.values_list("customer", "customer_code", *_INVOICE_FIELDS)
    for customer_id, customer_code, *values in rows.iterator():
        fields = dict(zip(_INVOICE_FIELDS, values, strict=True))
        yield WebhookMessage(INVOICE_CLOSED, {"month": month_label, "customer": customer_code, **fields}, customer_id)
    totals = BillingMonth.objects.values("invoice_count", "net", "tax", "total").get(month=month)
    yield WebhookMessage(MONTH_CLOSED, {"month": month_label, **totals})

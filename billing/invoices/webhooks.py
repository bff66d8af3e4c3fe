"""The webhooks of a closing."""

from collections.abc import Iterator
from datetime import date

from alarms.webhooks.publish import WebhookMessage, publish
from billing.invoices.models import BillingMonth, Invoice
from tenants.permissions import Actor

INVOICE_CLOSED = "invoice.closed"
MONTH_CLOSED = "month.closed"
TOPICS = {INVOICE_CLOSED: "請求の確定(請求書ごと)", MONTH_CLOSED: "月の締め"}


def publish_closing(actor: Actor, month: date) -> None:
    publish(actor.tenant, _messages(month))


def _messages(month: date) -> Iterator[WebhookMessage]:
    shared = {"month": f"{month:%Y-%m}"}
    invoices = Invoice.objects.filter(month=month, billable=True)
    facts = ("number", "payment_method", "due_date", "net", "tax", "total")
    for key, code, *values in invoices.order_by("number").values_list("customer", "customer_code", *facts).iterator():
        yield WebhookMessage(INVOICE_CLOSED, {**shared, "customer": code, **dict(zip(facts, values, strict=True))}, key)
    totals = BillingMonth.objects.values("invoice_count", "net", "tax", "total").get(month=month)
    yield WebhookMessage(MONTH_CLOSED, {**shared, **totals})

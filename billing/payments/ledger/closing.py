"""Posts a month's invoices to the ledger when the month is closed."""

from datetime import date

from django.db import connection

from billing.invoices.models import PaymentState
from billing.payments.ledger.totals import compute_month_totals
from billing.payments.models import CollectedTotal, Posting
from common.bulk import refresh_outgrown_statistics
from tenants.models import Tenant
from tenants.permissions import Actor

# One posting for each invoice and tax rate, where a rate is [percent, net, tax]. A negative invoice is booked as the
# customer's credit.
_POST_INVOICES = """
    INSERT INTO payments_posting
        (tenant_id, day, kind, debit, credit, amount, tax, tax_percent, customer_id, invoice_id, memo)
    SELECT tenant_id, %(day)s, 'invoice', CASE WHEN gross > 0 THEN customer_account ELSE 'sales' END,
           CASE WHEN gross > 0 THEN 'sales' ELSE customer_account END,
           abs(gross), (rate->>2)::bigint * sign(gross)::int, (rate->>0)::int, customer_id, id, ''
    FROM invoices_invoice, jsonb_array_elements(by_rate) rate, LATERAL (
        SELECT (rate->>1)::bigint + (rate->>2)::bigint AS gross,
               CASE WHEN total < 0 THEN 'advance' ELSE 'receivable' END AS customer_account
    ) derived
    WHERE month = %(month)s AND billable AND gross <> 0
"""


def after_closing(actor: Actor, month: date) -> None:
    """Posts the invoices of the month that is being closed."""
    post_invoices(actor.tenant, month)


def post_invoices(tenant: Tenant, month: date) -> None:
    """Books a closed month's invoices as sales, and stores the month's totals.

    This is the only write to the ledger outside a `LedgerSession`. The closing has already set each invoice's balance,
    so a single statement can post them all.
    """
    with connection.cursor() as cursor:
        cursor.execute(_POST_INVOICES, {"day": tenant.today(), "month": month})
    refresh_outgrown_statistics(Posting, PaymentState)
    CollectedTotal.objects.create(month=month, **compute_month_totals(month))

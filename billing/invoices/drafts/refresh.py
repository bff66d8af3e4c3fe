"""Keeps a billing month's draft invoices up to date."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from django.db import connection
from django.db.models import Max

from billing.invoices.drafts.batch import LINE_COLUMNS, DraftBatch, DraftBatchBuilder
from billing.invoices.models import BillingMonth, Invoice, InvoiceLine, ParkedCustomer
from common.bulk import (
    ROWS_FOR_STATISTICS,
    batches,
    insert_lines,
    insert_objects,
    refresh_outgrown_statistics,
    refresh_statistics,
)
from common.dates import month_text
from common.errors import Refused
from contracts.models import ChangeMark
from customers.models import Customer
from tenants.audit.log import record
from tenants.jobs.kinds import Progress
from tenants.jobs.parallel import nothing_is_written, parallel_map
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

CUSTOMERS_PER_BATCH = 2000
_DELETE_DRAFTS = """
    WITH gone AS (
        DELETE FROM invoices_invoice WHERE month = %s AND customer_id = ANY(%s) RETURNING id, billable, net, tax
    ), lines AS (DELETE FROM invoices_invoiceline WHERE invoice_id = ANY(ARRAY(SELECT id FROM gone)))
    SELECT count(*), coalesce(sum(net), 0)::bigint, coalesce(sum(tax), 0)::bigint FROM gone WHERE billable
"""


def require_billable_month(tenant: Tenant, month: date) -> None:
    """Refuses a month before the tenant's first billing month."""
    if month < tenant.first_month:
        raise Refused(f"{month_text(month)}は、最初の請求月({month_text(tenant.first_month)})より前です。")


def refresh_drafts(*, actor: Actor, month: date, progress: Progress = lambda _: None) -> BillingMonth:
    """Recomputes the drafts of the customers that changed since the last refresh. A closed month is left as it is."""
    with tenant_transaction(actor, Permission.INVOICE_CHANGE, Permission.MONTH_CLOSE) as tenant:
        require_billable_month(tenant, month)
        is_committed = nothing_is_written()
        billing_month, _ = BillingMonth.objects.get_or_create(month=month)
        if billing_month.closed_at:
            return billing_month
        last_mark = ChangeMark.objects.aggregate(last=Max("pk"))["last"] or 0
        stale_ids = _stale_customers(billing_month)
        if stale_ids:
            before = billing_month.total
            redraft(tenant, billing_month, stale_ids, progress, is_committed=is_committed)
            after = {"再計算した顧客数": len(stale_ids), "請求額の合計": billing_month.total}
            record(actor, "請求の更新", f"{month_text(month)}請求分", before={"請求額の合計": before}, after=after)
        billing_month.refreshed_mark = last_mark
        billing_month.refreshed_at = tenant.now()
        billing_month.save()
        return billing_month


def needs_refresh(billing_month: BillingMonth) -> bool:
    """Returns whether there are changes that the month's drafts do not reflect yet."""
    last_mark = billing_month.refreshed_mark
    return last_mark is None or ChangeMark.objects.filter(pk__gt=last_mark).exists()


def _stale_customers(billing_month: BillingMonth) -> list[int]:
    """Returns the IDs of the customers to recompute: the newly marked and the parked, or else everyone."""
    if billing_month.refreshed_mark is not None:
        new_marks = ChangeMark.objects.filter(pk__gt=billing_month.refreshed_mark)
        marked_ids = set(new_marks.values_list("customer_id", flat=True).distinct())
        if None not in marked_ids:  # A mark with no customer applies to everyone.
            parked_ids = ParkedCustomer.objects.filter(month=billing_month.month).values_list("customer", flat=True)
            return sorted({*filter(None, marked_ids), *parked_ids})
    return list(Customer.objects.order_by("pk").values_list("pk", flat=True))


def redraft(
    tenant: Tenant,
    billing_month: BillingMonth,
    customer_ids: Sequence[int],
    progress: Progress = lambda _: None,
    *,
    is_committed: bool = False,
) -> None:
    """Replaces these customers' drafts and updates the month's totals. Call it inside `tenant_transaction`.

    `is_committed` says that the transaction has written nothing that billing reads, so workers may share the work.
    """
    month = billing_month.month
    chunks = batches(customer_ids, CUSTOMERS_PER_BATCH)
    # With many more rows than its statistics know of, PostgreSQL plans the later batches badly.
    outgrows_statistics = len(customer_ids) >= billing_month.invoice_count + ROWS_FOR_STATISTICS
    with parallel_map(tenant, partial(DraftBatchBuilder, month=month), chunks, is_committed=is_committed) as results:
        for index, batch in enumerate(results):
            progress(f"請求を計算しています({index * CUSTOMERS_PER_BATCH:,} / {len(customer_ids):,} 件)")
            _replace_drafts(billing_month, batch)
            if outgrows_statistics:
                refresh_statistics(Invoice)
                refresh_outgrown_statistics(InvoiceLine)
    billing_month.save()


def _replace_drafts(billing_month: BillingMonth, batch: DraftBatch) -> None:
    month = billing_month.month
    with connection.cursor() as cursor:
        cursor.execute(_DELETE_DRAFTS, [month, list(batch.customer_ids)])
        deleted_count, deleted_net, deleted_tax = cursor.fetchone()
    billing_month.invoice_count += batch.count - deleted_count
    billing_month.net += batch.net - deleted_net
    billing_month.tax += batch.tax - deleted_tax
    billing_month.total = billing_month.net + billing_month.tax
    ParkedCustomer.objects.filter(month=month, customer__any=batch.customer_ids).delete()
    insert_objects(
        [
            ParkedCustomer(month=month, customer_id=customer_id, cause=cause)
            for customer_id, cause in batch.parked.items()
        ]
    )
    if batch.invoices:
        insert_lines(Invoice, batch.invoice_columns, batch.invoices)
        insert_lines(InvoiceLine, LINE_COLUMNS, batch.lines)


def after_settings_change(tenant: Tenant, changed: frozenset[str]) -> None:
    """Makes every draft stale when the billing cycle or the tax rounding changes."""
    if changed & {"cycle", "tax_rounding"}:
        BillingMonth.objects.filter(closed_at=None).update(refreshed_mark=None)

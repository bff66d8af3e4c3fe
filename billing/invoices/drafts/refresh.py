"""Keeping a billing month's draft invoices up to date."""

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
    if month < tenant.first_month:
        raise Refused(f"{month_text(month)}は、最初の請求月({month_text(tenant.first_month)})より前です。")


def refresh_drafts(*, actor: Actor, month: date, progress: Progress = lambda _: None) -> BillingMonth:
    """Leaves a closed month as it is."""
    with tenant_transaction(actor, Permission.INVOICE_CHANGE, Permission.MONTH_CLOSE) as tenant:
        require_billable_month(tenant, month)
        is_committed = nothing_is_written()
        billing_month, _ = BillingMonth.objects.get_or_create(month=month)
        if billing_month.closed_at:
            return billing_month
        last_mark = ChangeMark.objects.aggregate(last=Max("pk"))["last"] or 0
        stale = _stale_customers(billing_month)
        if stale:
            before = billing_month.total
            redraft(tenant, billing_month, stale, progress, is_committed=is_committed)
            after = {"再計算した顧客数": len(stale), "請求額の合計": billing_month.total}
            record(actor, "請求の更新", f"{month_text(month)}請求分", before={"請求額の合計": before}, after=after)
        billing_month.refreshed_mark = last_mark
        billing_month.refreshed_at = tenant.now()
        billing_month.save()
        return billing_month


def needs_refresh(billing_month: BillingMonth) -> bool:
    since = billing_month.refreshed_mark
    return since is None or ChangeMark.objects.filter(pk__gt=since).exists()


def _stale_customers(billing_month: BillingMonth) -> list[int]:
    if billing_month.refreshed_mark is not None:
        news = ChangeMark.objects.filter(pk__gt=billing_month.refreshed_mark)
        marked = set(news.values_list("customer_id", flat=True).distinct())
        if None not in marked:
            parked = ParkedCustomer.objects.filter(month=billing_month.month).values_list("customer", flat=True)
            return sorted({*filter(None, marked), *parked})
    return list(Customer.objects.order_by("pk").values_list("pk", flat=True))


def redraft(
    tenant: Tenant,
    billing_month: BillingMonth,
    customer_ids: Sequence[int],
    progress: Progress = lambda _: None,
    *,
    is_committed: bool = False,
) -> None:
    """Call it while `changing` the tenant."""
    month = billing_month.month
    chunks = batches(customer_ids, CUSTOMERS_PER_BATCH)
    is_new_to_the_planner = len(customer_ids) >= billing_month.invoice_count + ROWS_FOR_STATISTICS
    with parallel_map(tenant, partial(DraftBatchBuilder, month=month), chunks, is_committed=is_committed) as results:
        for index, drafted in enumerate(results):
            progress(f"請求を計算しています({index * CUSTOMERS_PER_BATCH:,} / {len(customer_ids):,} 件)")
            _store(billing_month, drafted)
            if is_new_to_the_planner:
                refresh_statistics(Invoice)
                refresh_outgrown_statistics(InvoiceLine)
    billing_month.save()


def _store(billing_month: BillingMonth, drafted: DraftBatch) -> None:
    month = billing_month.month
    with connection.cursor() as cursor:
        cursor.execute(_DELETE_DRAFTS, [month, list(drafted.customer_ids)])
        count, net, tax = cursor.fetchone()
    billing_month.invoice_count += drafted.count - count
    billing_month.net += drafted.net - net
    billing_month.tax += drafted.tax - tax
    billing_month.total = billing_month.net + billing_month.tax
    ParkedCustomer.objects.filter(month=month, customer__any=drafted.customer_ids).delete()
    insert_objects([ParkedCustomer(month=month, customer_id=key, cause=cause) for key, cause in drafted.parked.items()])
    if drafted.invoices:
        insert_lines(Invoice, drafted.invoice_columns, drafted.invoices)
        insert_lines(InvoiceLine, LINE_COLUMNS, drafted.lines)


def after_settings_change(tenant: Tenant, changed: frozenset[str]) -> None:
    if changed & {"cycle", "tax_rounding"}:
        BillingMonth.objects.filter(closed_at=None).update(refreshed_mark=None)

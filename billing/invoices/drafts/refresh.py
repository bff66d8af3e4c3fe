"""Keeps a billing month's draft invoices up to date."""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial

from django.db import connection, transaction
from django.db.models import F, Max

from billing.invoices.drafts.batch import LINE_COLUMNS, DraftBatch, DraftBatchBuilder
from billing.invoices.models import BillingMonth, Invoice, InvoiceLine, ParkedCustomer
from common.bulk import (
    ROWS_FOR_STATISTICS,
    batches,
    expect_rows,
    insert_lines,
    insert_objects,
    refresh_outgrown_statistics,
    refresh_statistics,
)
from common.dates import month_text
from common.db.lookups import IdArray
from common.errors import Refused
from contracts.models import ChangeMark
from customers.models import Customer
from tenants.audit.log import record
from tenants.isolation.context import current_tenant_id
from tenants.jobs.kinds import Progress
from tenants.jobs.parallel import discard_abandoned_chunks, parallel_map
from tenants.locking import Lock, LockArea, bulk_lock, lock, writes_paused
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

CUSTOMERS_PER_BATCH = 2000
_LOCK_GROUPS = 32
# By the customers' codes, which never change. The planner takes a new month to have no rows, so it would look for their
# IDs among all of the month's.
_DELETE_DRAFTS = """
    WITH gone AS (
        DELETE FROM invoices_invoice WHERE month = %s
        AND customer_code = ANY(ARRAY(SELECT code FROM customers_customer WHERE id = ANY(%s::bigint[])))
        RETURNING id, billable, net, tax
    ), lines AS (DELETE FROM invoices_invoiceline WHERE invoice_id = ANY(ARRAY(SELECT id FROM gone)))
    SELECT count(*), coalesce(sum(net), 0)::bigint, coalesce(sum(tax), 0)::bigint FROM gone WHERE billable
"""


def require_billable_month(tenant: Tenant, month: date) -> None:
    """Refuses a month before the tenant's first billing month."""
    if month < tenant.first_month:
        raise Refused(f"{month_text(month)}は、最初の請求月({month_text(tenant.first_month)})より前です。")


def refresh_drafts(*, actor: Actor, month: date, progress: Progress = lambda _: None) -> BillingMonth:
    """Recomputes the drafts of the customers that changed since the last refresh. A closed month is left as it is.

    Each batch of customers is committed by itself. A change that arrives meanwhile is left to the next refresh.
    """
    with bulk_lock(actor, Permission.INVOICE_CHANGE, Permission.MONTH_CLOSE) as tenant:
        require_billable_month(tenant, month)
        billing_month, _ = BillingMonth.objects.get_or_create(month=month)
        if billing_month.closed_at:
            return billing_month
        discard_abandoned_chunks()  # Or a worker could still store the drafts of a refresh that was killed.
        # Marks are numbered before they are committed, so the highest says nothing while any change is under way.
        with writes_paused():
            last_mark = ChangeMark.objects.aggregate(last=Max("pk"))["last"] or 0
        stale_ids = _stale_customers(billing_month)
        before = billing_month.total
        _redraft_all(tenant, billing_month, stale_ids, progress)
        with transaction.atomic():
            BillingMonth.objects.filter(month=month).update(refreshed_mark=last_mark, refreshed_at=tenant.now())
            billing_month.refresh_from_db()
            if stale_ids:
                after = {"再計算した顧客数": len(stale_ids), "請求額の合計": billing_month.total}
                subject = f"{month_text(month)}請求分"
                record(actor, "請求の更新", subject, before={"請求額の合計": before}, after=after)
        return billing_month


def needs_refresh(billing_month: BillingMonth) -> bool:
    """Returns whether there are changes that the month's drafts do not reflect yet."""
    last_mark = billing_month.refreshed_mark
    return last_mark is None or ChangeMark.objects.filter(pk__gt=last_mark).exists()


def changes_since_refresh(billing_month: BillingMonth) -> int:
    """Returns how many changes have been marked since a month's last refresh."""
    return ChangeMark.objects.filter(pk__gt=billing_month.refreshed_mark or 0).count()


def _stale_customers(billing_month: BillingMonth) -> list[int]:
    """Returns the IDs of the customers to recompute: the newly marked and the parked, or else everyone."""
    if billing_month.refreshed_mark is not None:
        new_marks = ChangeMark.objects.filter(pk__gt=billing_month.refreshed_mark)
        marked_ids = set(new_marks.values_list("customer_id", flat=True).distinct())
        if None not in marked_ids:  # A mark with no customer applies to everyone.
            parked_ids = ParkedCustomer.objects.filter(month=billing_month.month).values_list("customer", flat=True)
            return sorted({*filter(None, marked_ids), *parked_ids})
    return list(Customer.objects.order_by("pk").values_list("pk", flat=True))


def _redraft_all(tenant: Tenant, billing_month: BillingMonth, customer_ids: Sequence[int], progress: Progress) -> None:
    chunks = batches(customer_ids, CUSTOMERS_PER_BATCH)
    work = partial(DraftWriter, month=billing_month.month)
    # With many more rows than its statistics know of, PostgreSQL plans the later batches badly.
    outgrows_statistics = len(customer_ids) >= billing_month.invoice_count + ROWS_FOR_STATISTICS
    with parallel_map(tenant, work, chunks, is_committed=not connection.in_atomic_block) as results:
        for count, _ in enumerate(results, start=1):
            done = min(count * CUSTOMERS_PER_BATCH, len(customer_ids))
            progress(f"請求を計算しています({done:,} / {len(customer_ids):,} 件)")
            if outgrows_statistics and count.bit_count() == 1:
                refresh_outgrown_statistics(Invoice, InvoiceLine)
                expect_rows(done, Invoice, InvoiceLine)
    if outgrows_statistics:
        refresh_statistics(Invoice)


def draft_locks(customer_ids: Iterable[int], *, is_shared: bool) -> Lock:
    """Returns the lock on some customers' drafts. Batches share it with each other, and an edit by staff does not.

    Customers are locked in a few groups, so that a batch needs few locks and two edits seldom meet.
    """
    first_group = current_tenant_id() * _LOCK_GROUPS
    groups = {first_group + customer_id % _LOCK_GROUPS for customer_id in customer_ids}
    return LockArea.DRAFTS.of(*groups, is_shared=is_shared)


class DraftWriter:
    """Computes and stores the drafts of each list of customers that it is called with, in one transaction."""

    def __init__(self, tenant: Tenant, month: date) -> None:
        self._month = month
        self._build = DraftBatchBuilder(tenant, month)

    def __call__(self, customer_ids: Sequence[int]) -> None:
        with transaction.atomic():
            lock(draft_locks(customer_ids, is_shared=True))
            _replace_drafts(self._month, self._build(customer_ids))


def _replace_drafts(month: date, batch: DraftBatch) -> None:
    with connection.cursor() as cursor:
        cursor.execute(_DELETE_DRAFTS, [month, IdArray.of(batch.customer_ids).text])
        deleted_count, deleted_net, deleted_tax = cursor.fetchone()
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
    if (batch.count, batch.net, batch.tax) == (deleted_count, deleted_net, deleted_tax):
        return
    # Last, because every batch and edit waits for this row.
    BillingMonth.objects.filter(month=month).update(
        invoice_count=F("invoice_count") + batch.count - deleted_count,
        net=F("net") + batch.net - deleted_net,
        tax=F("tax") + batch.tax - deleted_tax,
        total=F("total") + batch.net + batch.tax - deleted_net - deleted_tax,
    )


def after_settings_change(tenant: Tenant, changed: frozenset[str]) -> None:
    """Makes every draft stale when the billing cycle or the tax rounding changes."""
    if changed & {"cycle", "mobile_cycle", "tax_rounding"}:
        BillingMonth.objects.filter(closed_at=None).update(refreshed_mark=None)

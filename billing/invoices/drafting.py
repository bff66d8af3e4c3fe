"""Keeping a billing month's draft invoices up to date."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from django.db import connection
from django.db.models import Count, Max, Sum

from billing.invoices.composing import Composer, Draft
from billing.invoices.computing import Computation
from billing.invoices.models import BillingMonth, Invoice, InvoiceLine, LineEdit, ParkedCustomer
from common.bulk import ROWS_FOR_STATISTICS, batches, insert_objects, insert_rows, refresh_statistics, reserve_ids
from common.dates import month_text
from common.errors import Refused
from contracts.catalog.store import load_tariff
from contracts.catalog.tariff import Tariff
from contracts.loading import load_timelines
from contracts.models import ChangeMark
from customers.models import Customer
from tenants.audit.recording import record
from tenants.jobs.kinds import Progress
from tenants.locking import changing
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

logger = logging.getLogger(__name__)
CUSTOMERS_A_BATCH = 2000
_DELETE_DRAFTS = """
    WITH gone AS (DELETE FROM invoices_invoice WHERE month = %s AND customer_id = ANY(%s) RETURNING id)
    DELETE FROM invoices_invoiceline WHERE invoice_id = ANY(ARRAY(SELECT id FROM gone))
"""


def require_billable_month(tenant: Tenant, month: date) -> None:
    if month < tenant.first_month:
        raise Refused(f"{month_text(month)}は、最初の請求月({month_text(tenant.first_month)})より前です。")


def refresh_drafts(*, actor: Actor, month: date, progress: Progress = lambda _: None) -> BillingMonth:
    """Leaves a closed month as it is."""
    with changing(actor, Permission.INVOICE_CHANGE, Permission.MONTH_CLOSE) as tenant:
        require_billable_month(tenant, month)
        billing_month, _ = BillingMonth.objects.get_or_create(month=month)
        if billing_month.closed_at:
            return billing_month
        last_mark = ChangeMark.objects.aggregate(last=Max("pk"))["last"] or 0
        if stale := _stale_customers(billing_month):
            before = billing_month.total
            redraft(tenant, billing_month, stale, progress)
            after = {"再計算した顧客数": len(stale), "請求額の合計": billing_month.total}
            record(actor, "請求の更新", f"{month_text(month)}請求分", before={"請求額の合計": before}, after=after)
        billing_month.refreshed_mark, billing_month.refreshed_at = last_mark, tenant.now()
        billing_month.save()
        return billing_month


def has_news(billing_month: BillingMonth) -> bool:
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
    tenant: Tenant, billing_month: BillingMonth, customer_ids: Sequence[int], progress: Progress = lambda _: None
) -> None:
    """Call it while `changing` the tenant."""
    tariff, month = load_tariff(), billing_month.month
    for index, batch in enumerate(batches(customer_ids, CUSTOMERS_A_BATCH)):
        progress(f"請求を計算しています({index * CUSTOMERS_A_BATCH:,} / {len(customer_ids):,} 件)")
        drafts, parked = _drafts_of(tenant, tariff, month, batch)
        with connection.cursor() as cursor:
            cursor.execute(_DELETE_DRAFTS, [month, batch])
        ParkedCustomer.objects.filter(month=month, customer__any=batch).delete()
        _store(tenant, drafts)
        insert_objects(parked)
        if len(drafts) >= ROWS_FOR_STATISTICS:
            refresh_statistics(Invoice, InvoiceLine)
    sums = {name: Sum(name, default=0) for name in ("net", "tax", "total")}
    for name, value in (
        Invoice.objects.filter(month=month, billable=True).aggregate(invoice_count=Count("pk"), **sums).items()
    ):
        setattr(billing_month, name, value)
    billing_month.save()


def _drafts_of(
    tenant: Tenant, tariff: Tariff, month: date, customer_ids: list[int]
) -> tuple[list[Draft], list[ParkedCustomer]]:
    computation, edits = Computation(tenant, tariff, month, customer_ids), defaultdict(list)
    for edit in LineEdit.objects.filter(month=month, customer__any=customer_ids).order_by("pk"):
        edits[edit.customer_id].append(edit)
    edited = {edit.contract_id for theirs in edits.values() for edit in theirs if edit.contract_id}
    timelines = computation.timelines | load_timelines(edited - computation.timelines.keys())
    composer, drafts, parked = Composer(tenant, tariff, month, timelines), [], []
    for customer in Customer.objects.filter(id__any=customer_ids).defer("search_text").order_by("pk"):
        try:
            if draft := composer.draft(customer, computation.charges(customer.pk), edits.get(customer.pk, ())):
                drafts.append(draft)
        except Refused as refusal:
            parked.append(ParkedCustomer(month=month, customer=customer, cause=str(refusal)))
        except Exception as error:  # One customer's bad data must not hold up the rest.
            logger.exception("Billing failed for customer %s of %s.", customer.code, tenant.slug)
            cause = f"計算中に予期しないエラー({type(error).__name__})が起きました。詳細はサーバーのログにあります。"
            parked.append(ParkedCustomer(month=month, customer=customer, cause=cause))
    return drafts, parked


def _store(tenant: Tenant, drafts: list[Draft]) -> None:
    if not drafts:
        return
    keyed = list(zip(reserve_ids(Invoice, len(drafts)), drafts, strict=True))
    invoices = ((tenant.pk, key, *draft.invoice.values()) for key, draft in keyed)
    insert_rows(Invoice, ("tenant_id", "id", *drafts[0].invoice), invoices)
    lines = ((tenant.pk, key, *line.values()) for key, draft in keyed for line in draft.lines)
    insert_rows(InvoiceLine, ("tenant_id", "invoice_id", *drafts[0].lines[0]), lines)


def after_settings_change(tenant: Tenant, changed: frozenset[str]) -> None:
    if changed & {"cycle", "tax_rounding"}:
        BillingMonth.objects.filter(closed_at=None).update(refreshed_mark=None)

"""Keeping a billing month's draft invoices up to date."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date

from django.db import connection
from django.db.models import Count, Max, Sum

from billing.invoices.composing import Composer, Draft
from billing.invoices.computing import Computation
from billing.invoices.models import BillingMonth, Invoice, InvoiceLine, LineEdit, ParkedCustomer
from common.bulk import ROWS_FOR_STATISTICS, batches, insert_objects, insert_rows, refresh_statistics, reserve_ids
from common.dates import month_text
from common.errors import Refused
from common.overlapping import meanwhile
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
    store: Callable[[], None] | None = None
    for index, customers in enumerate(batches(customer_ids, CUSTOMERS_A_BATCH)):
        progress(f"請求を計算しています({index * CUSTOMERS_A_BATCH:,} / {len(customer_ids):,} 件)")
        batch = _Batch(tenant, tariff, month, customers)
        with meanwhile(store):
            batch.compute()
        store = batch.store
    if store:
        store()
    sums = {name: Sum(name, default=0) for name in ("net", "tax", "total")}
    for name, value in (
        Invoice.objects.filter(month=month, billable=True).aggregate(invoice_count=Count("pk"), **sums).items()
    ):
        setattr(billing_month, name, value)
    billing_month.save()


class _Batch:
    """Reads when it is made, then computes with no query, then writes."""

    def __init__(self, tenant: Tenant, tariff: Tariff, month: date, customer_ids: list[int]) -> None:
        self._tenant, self._month, self._ids = tenant, month, customer_ids
        self._computation = computation = Computation(tenant, tariff, month, customer_ids)
        self._edits: dict[int, list[LineEdit]] = defaultdict(list)
        for edit in LineEdit.objects.filter(month=month, customer__any=customer_ids).order_by("pk"):
            self._edits[edit.customer_id].append(edit)
        edited = {edit.contract_id for theirs in self._edits.values() for edit in theirs if edit.contract_id}
        timelines = computation.timelines | load_timelines(edited - computation.timelines.keys())
        self._composer = Composer(tenant, tariff, month, timelines)
        self._customers = list(Customer.objects.filter(id__any=customer_ids).defer("search_text").order_by("pk"))
        self._drafts: list[Draft] = []
        self._parked: list[ParkedCustomer] = []

    def compute(self) -> None:
        for customer in self._customers:
            try:
                charges = self._computation.charges(customer.pk)
                if draft := self._composer.draft(customer, charges, self._edits.get(customer.pk, ())):
                    self._drafts.append(draft)
            except Refused as refusal:
                self._park(customer, str(refusal))
            except Exception as error:  # One customer's bad data must not hold up the rest.
                logger.exception("Billing failed for customer %s of %s.", customer.code, self._tenant.slug)
                kind = type(error).__name__
                self._park(customer, f"計算中に予期しないエラー({kind})が起きました。詳細はサーバーのログにあります。")

    def _park(self, customer: Customer, cause: str) -> None:
        self._parked.append(ParkedCustomer(month=self._month, customer=customer, cause=cause))

    def store(self) -> None:
        with connection.cursor() as cursor:
            cursor.execute(_DELETE_DRAFTS, [self._month, self._ids])
        ParkedCustomer.objects.filter(month=self._month, customer__any=self._ids).delete()
        _insert(self._tenant, self._drafts)
        insert_objects(self._parked)
        if len(self._drafts) >= ROWS_FOR_STATISTICS:
            refresh_statistics(Invoice, InvoiceLine)


def _insert(tenant: Tenant, drafts: list[Draft]) -> None:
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

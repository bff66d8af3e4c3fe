"""Closes a billing month, which makes its invoices final."""

from contextlib import ExitStack
from datetime import date
from typing import Any

from django.db import connection, transaction
from django.db.models import Min, Q

from billing.invoices.drafts.pending_corrections import marks_of_closed_months
from billing.invoices.drafts.refresh import changes_since_refresh, needs_refresh, refresh_drafts, require_billable_month
from billing.invoices.hooks import beside_closing, closing_ends, due_dates, month_closed
from billing.invoices.models import BillingMonth, LineEdit, ParkedCustomer, PaymentState
from common.dates import add_months, moment_text, month_text
from common.db.locks import try_acquire
from common.errors import Busy, Refused
from contracts.catalog.tariff import LONGEST_CYCLE
from contracts.changes.marks import mark
from contracts.models import ChangeMark
from customers.models import PaymentMethod
from tenants.audit.log import record
from tenants.jobs.kinds import Progress
from tenants.locking import LockArea, area_key, bulk_lock, locked_for_block, writes_paused
from tenants.models import Tenant
from tenants.permissions import Actor, Permission
from tenants.services.settings import ISSUER_FIELDS

# Refreshes repeat until so few changes have come since the last that writes may be paused for the final one.
_CHANGES_WORTH_A_PAUSE = 200
_MOST_REFRESHES = 5
# The update finds its rows by ID alone. With the month as well, a planner that takes a new month for one row would
# number all the invoices again for each of them.
_FINALISE = """
    UPDATE invoices_invoice invoice
    SET closed = true, number = CASE WHEN billable THEN %(prefix)s || lpad(serial::text, 11, '0') ELSE '' END,
        due_date = (%(due_dates)s::date[])[array_position(%(methods)s::text[], payment_method::text)]
    FROM (
        SELECT id, row_number() OVER (PARTITION BY billable ORDER BY customer_code) AS serial
        FROM invoices_invoice WHERE month = %(month)s
    ) numbered
    WHERE invoice.id = numbered.id;

    INSERT INTO invoices_paymentstate
        (tenant_id, invoice_id, customer_id, balance, method, collect_month, updated_at, status)
    SELECT tenant_id, id, customer_id, greatest(total, 0), payment_method, month, %(now)s,
           CASE payment_method WHEN %(untracked)s THEN %(unbilled)s ELSE %(billed)s END
    FROM invoices_invoice WHERE month = %(month)s AND billable
"""


def issuer_of(tenant: Tenant) -> dict[str, str]:
    """Returns the tenant's current details as the issuer of invoices."""
    issuer = {name: getattr(tenant, name) for name in ISSUER_FIELDS}
    issuer["issuer_name"] = tenant.issuer_name or tenant.name
    return issuer


def obstacle_to_closing(tenant: Tenant, month: date) -> str:
    """Returns why the month cannot be closed yet, or "" if it can."""
    if month > tenant.open_month:
        return f"月は順に締めます。先に{month_text(tenant.open_month)}請求分を締めてください。"
    _, end = tenant.correction_window(month)
    if tenant.now() < end:
        return f"{month_text(month)}請求分は、修正期間が終わる {moment_text(end)} から締められます。"
    return ""


def close_month(*, actor: Actor, month: date, progress: Progress = lambda _: None) -> BillingMonth:
    """Refreshes the month's drafts, numbers them, makes them final and opens the next month.

    Changes go on meanwhile. Those that are committed before the drafts are final are on them, and later ones are
    corrected by the next month. The rest is one transaction, so the numbers have no gaps and nobody sees a part of it.
    For a month that is already closed it changes nothing.
    """
    with bulk_lock(actor, Permission.MONTH_CLOSE) as tenant:
        require_billable_month(tenant, month)
        if month < tenant.open_month:
            return BillingMonth.objects.get(month=month)
        obstacle = obstacle_to_closing(tenant, month)
        if obstacle:
            raise Refused(obstacle)
        for _ in range(_MOST_REFRESHES):
            billing_month = refresh_drafts(actor=actor, month=month, progress=progress)
            if changes_since_refresh(billing_month) <= _CHANGES_WORTH_A_PAUSE:
                break
        with ExitStack() as stack:
            stack.enter_context(locked_for_block(LockArea.CLOSING))
            with writes_paused():
                billing_month.refresh_from_db()
                if needs_refresh(billing_month):
                    billing_month = refresh_drafts(actor=actor, month=month)
            progress("請求番号を付けています")
            for side_work in beside_closing(actor, month):
                stack.enter_context(side_work)
            with transaction.atomic():
                _close(actor, billing_month)
        return billing_month


def _close(actor: Actor, billing_month: BillingMonth) -> None:
    tenant = actor.tenant
    month = billing_month.month
    # Taken before the due dates, so that a closing which runs past midnight is not dated after any of them.
    billing_month.closed_at = tenant.now()
    _finalise_invoices(tenant, month)
    _carry_parked_forward(month, billing_month.refreshed_mark or 0)
    billing_month.closed_by = actor.name
    billing_month.issuer = issuer_of(tenant)
    billing_month.save()
    # Later months' drafts were previews without corrections, so all of them must be recomputed.
    BillingMonth.objects.filter(closed_at=None).update(refreshed_mark=None)
    tenant.open_month = add_months(month, 1)
    tenant.save(update_fields=["open_month"])
    month_closed(actor, month)
    closing_ends(actor, month)
    after = {"請求書の件数": billing_month.invoice_count, "請求額の合計": billing_month.total}
    record(actor, "締め処理", f"{month_text(month)}請求分", after=after)


def require_no_correction_being_closed(tenant: Tenant, customer_id: int) -> None:
    """Raises `Busy` if a closing is under way whose final drafts may correct the customer's earlier invoices.

    Those corrections have counted on the customer's credit notes as they are. Call it inside `write_transaction`.
    """
    if try_acquire(area_key(LockArea.CLOSING, is_shared=True)):
        return
    if marks_of_closed_months(tenant).filter(Q(customer_id=customer_id) | Q(customer_id=None)).exists():
        raise Busy


def _finalise_invoices(tenant: Tenant, month: date) -> None:
    """Marks the drafts as closed, and gives each billable one its number and its `PaymentState`.

    The due dates are set again, because one that a draft was given may have passed since.
    """
    (dates_by_method,) = due_dates(tenant, month)
    parameters: dict[str, Any] = {
        "methods": [str(method) for method in dates_by_method],
        "due_dates": list(dates_by_method.values()),
        "month": month,
        "prefix": f"{month:%Y%m}",
        "now": tenant.now(),
        "unbilled": PaymentState.Status.UNBILLED.value,
        "billed": PaymentState.Status.BILLED.value,
        "untracked": PaymentMethod.DATA_ONLY_UNTRACKED.value,
    }
    with connection.cursor() as cursor:
        cursor.execute(_FINALISE, parameters)


def _carry_parked_forward(month: date, last_mark: int) -> None:
    """Clears the change marks that this closing has billed, and leaves parked customers to the next month.

    A parked customer keeps its marks and edits, and gains a mark for the usage that this month failed to bill.
    """
    parked_ids = list(ParkedCustomer.objects.filter(month=month).values_list("customer", flat=True))
    billed_marks = ChangeMark.objects.filter(pk__lte=last_mark)
    tenant_wide_since = billed_marks.filter(customer_id=None).aggregate(since=Min("from_month"))["since"]
    billed_marks.filter(Q(customer_id=None) | ~Q(customer_id__any=parked_ids)).delete()
    since = min(add_months(month, -LONGEST_CYCLE), tenant_wide_since or date.max)
    mark((customer_id, None, since) for customer_id in parked_ids)
    LineEdit.objects.filter(month=month, customer__any=parked_ids).update(month=add_months(month, 1))

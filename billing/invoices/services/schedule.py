"""Billing's scheduled work: the hourly refresh and automatic closing."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import partial

from billing.invoices.drafts.refresh import refresh_drafts
from billing.invoices.models import BillingMonth
from billing.invoices.services.close import close_month
from common.dates import month_text
from tenants.hooks import DueWork
from tenants.models import Tenant
from tenants.permissions import Actor

_REFRESH_MINUTE = 10


def next_refresh(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the hourly refresh of the earliest open month that is due one.

    If several hours were missed, only the latest runs, as each would supersede the one before.
    """
    due_at = (until - timedelta(minutes=_REFRESH_MINUTE)).replace(minute=_REFRESH_MINUTE, second=0, microsecond=0)
    last_refreshes = dict(BillingMonth.objects.filter(closed_at=None).values_list("month", "refreshed_at"))
    last_refreshes.setdefault(tenant.open_month, None)
    for month, refreshed_at in sorted(last_refreshes.items()):
        if refreshed_at is None or refreshed_at < due_at:
            return DueWork(
                due_at, f"{month_text(month)}請求分の更新", partial(_run_for_month, refresh_drafts, month), locks=None
            )
    return None


def next_closing(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the open month's closing, if the tenant closes automatically and the correction window has ended."""
    if not tenant.closes_automatically:
        return None
    month = tenant.open_month
    _, due_at = tenant.correction_window(month)
    if due_at > until:
        return None
    return DueWork(
        due_at, f"{month_text(month)}請求分の自動締め", partial(_run_for_month, close_month, month), locks=None
    )


def _run_for_month(operation: Callable[..., object], month: date, actor: Actor) -> None:
    operation(actor=actor, month=month)

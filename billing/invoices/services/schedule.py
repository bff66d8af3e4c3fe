"""Billing's work by the clock: the hourly refresh and automatic closing."""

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
    """Only the latest of a run of hours, as each would supersede the one before."""
    due_at = (until - timedelta(minutes=_REFRESH_MINUTE)).replace(minute=_REFRESH_MINUTE, second=0, microsecond=0)
    drafted = dict(BillingMonth.objects.filter(closed_at=None).values_list("month", "refreshed_at"))
    for month, refreshed_at in sorted(({tenant.open_month: None} | drafted).items()):
        if refreshed_at is None or refreshed_at < due_at:
            return DueWork(due_at, f"{month_text(month)}請求分の更新", partial(_run, refresh_drafts, month))
    return None


def next_closing(tenant: Tenant, until: datetime) -> DueWork | None:
    month = tenant.open_month
    if tenant.closes_automatically and (due_at := tenant.correction_window(month)[1]) <= until:
        return DueWork(due_at, f"{month_text(month)}請求分の自動締め", partial(_run, close_month, month))
    return None


def _run(operation: Callable[..., object], month: date, actor: Actor) -> None:
    operation(actor=actor, month=month)

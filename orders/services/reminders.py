"""Raises the reminder alarm (工事前通知) a few days before an order's works."""

from datetime import datetime

from django.db.models import Min

from alarms.events import raise_alarms
from orders import alarm_events
from orders.models import Order
from tenants.hooks import DueWork
from tenants.locking import LockArea
from tenants.models import Tenant
from tenants.permissions import Actor


def next_reminder(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the earliest reminder that is due by `until`, as work for the tenant's clock."""
    due_at = Order.objects.filter(reminder_at__lte=until).aggregate(first=Min("reminder_at"))["first"]
    return DueWork(due_at, "工事前通知", _raise_due_reminders, locks=[LockArea.CONTRACTS]) if due_at else None


def _raise_due_reminders(actor: Actor) -> None:
    due = Order.objects.filter(reminder_at__lte=actor.tenant.now())
    alarms = [
        alarm_events.order_alarm(alarm_events.REMINDER, order, 工事日=order.works_date, 工事責任者=order.works_lead)
        for order in due.select_related("customer", "contract", "plan").order_by("pk")
    ]
    due.update(reminder_at=None)
    raise_alarms(actor.tenant, alarms)

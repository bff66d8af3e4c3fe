"""These have a queue of their own. A tenant takes one worker for its mail and one for its webhooks, in short turns."""

from celery import shared_task

from alarms.services.outbox import deliver_due, is_any_due
from alarms.webhooks.delivery import deliver_due_webhooks
from tenants.isolation.context import tenant_scope
from tenants.locking import try_advisory_lock
from tenants.services.directory import all_tenants, find_tenant

_SECONDS_PER_TURN = 10


@shared_task
def tick() -> None:
    """Each minute, for retries and for whatever the broker lost."""
    for tenant in all_tenants():
        for task in () if tenant.suspended_at else (deliver, call):
            task.apply_async([tenant.slug], expires=55)


@shared_task
def deliver(slug: str) -> None:
    tenant = find_tenant(slug)
    if tenant:
        with tenant_scope(tenant.pk):
            with try_advisory_lock(tenant, "mail") as is_mine:
                if is_mine:
                    deliver_due(tenant, seconds=_SECONDS_PER_TURN)
            if is_mine and is_any_due():
                deliver.delay(slug)


@shared_task
def call(slug: str) -> None:
    tenant = find_tenant(slug)
    if tenant:
        with tenant_scope(tenant.pk), try_advisory_lock(tenant, "webhooks") as is_mine:
            if is_mine:
                deliver_due_webhooks(tenant)

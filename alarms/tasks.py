"""The Celery tasks that send mail and webhooks. Their names are pinned, as messages carry them.

They have a queue of their own. A tenant takes at most one worker for its mail and one for its webhooks, briefly.
"""

from celery import shared_task

from alarms.services.outbox import deliver_due_mail, is_any_mail_due
from alarms.webhooks.delivery import deliver_due_webhooks
from tenants.isolation.context import tenant_scope
from tenants.locking import try_advisory_lock
from tenants.services.directory import all_tenants, find_tenant

_SECONDS_PER_MAIL_RUN = 10
# Just under a minute, so that messages do not pile up behind a slow worker.
_TICK_EXPIRY_SECONDS = 55


@shared_task(name="alarms.tasks.tick")
def tick() -> None:
    """Queues each active tenant's mail and webhook tasks each minute, for retries and for whatever the broker lost."""
    for tenant in all_tenants():
        if not tenant.suspended_at:
            deliver_mail.apply_async([tenant.slug], expires=_TICK_EXPIRY_SECONDS)
            deliver_webhooks.apply_async([tenant.slug], expires=_TICK_EXPIRY_SECONDS)


@shared_task(name="alarms.tasks.deliver")
def deliver_mail(slug: str) -> None:
    """Sends a tenant's due mail for a few seconds, and queues itself again if any is left."""
    tenant = find_tenant(slug)
    if tenant:
        with tenant_scope(tenant.pk):
            with try_advisory_lock(tenant, "mail") as is_acquired:
                if is_acquired:
                    deliver_due_mail(tenant, seconds=_SECONDS_PER_MAIL_RUN)
            if is_acquired and is_any_mail_due():
                deliver_mail.delay(slug)


@shared_task(name="alarms.tasks.call")
def deliver_webhooks(slug: str) -> None:
    """Sends a tenant's due webhooks, unless another worker is already doing so."""
    tenant = find_tenant(slug)
    if tenant:
        with tenant_scope(tenant.pk), try_advisory_lock(tenant, "webhooks") as is_acquired:
            if is_acquired:
                deliver_due_webhooks(tenant)

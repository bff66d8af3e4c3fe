"""The Celery tasks that send mail and webhooks. Their names are pinned, as messages carry them.

They have a queue of their own, in which bulk mail comes last. Each task takes one worker for a tenant, briefly, and
then goes to the back of the queue.
"""

from collections.abc import Sequence
from typing import Any

from celery import shared_task
from django.conf import settings

from alarms.models import Mail
from alarms.services.outbox import deliver_due_mail
from alarms.services.pacing import begin_pause, is_paused
from alarms.services.sending import Stop, due_mail, send_due_mail
from alarms.webhooks.delivery import deliver_due_webhooks
from tenants.isolation.context import tenant_scope
from tenants.locking import try_advisory_lock
from tenants.models import Tenant
from tenants.services.directory import all_tenants, find_tenant

_SECONDS_PER_TURN = 2
_SECONDS_BEFORE_SECOND_LOOK = 0.5
# Just under a minute, so that messages do not pile up behind a slow worker.
_TICK_EXPIRY_SECONDS = 55


@shared_task(name="alarms.tasks.tick")
def tick() -> None:
    """Queues each active tenant's mail and webhook tasks each minute, for retries and for whatever the broker lost."""
    for tenant in all_tenants():
        if not tenant.suspended_at:
            for task in (deliver_mail, deliver_webhooks, deliver_bulk_mail):
                task.apply_async([tenant.slug], expires=_TICK_EXPIRY_SECONDS)


@shared_task(name="alarms.tasks.deliver")
def deliver_mail(slug: str) -> None:
    """Sends a tenant's due mail other than bulk mail, and queues itself again if any is left."""
    _take_mail_turn(deliver_mail, slug, is_bulk=False)


@shared_task(name="alarms.tasks.bulk")
def deliver_bulk_mail(slug: str) -> None:
    """Sends a tenant's due bulk mail, after any that is more urgent, and queues itself again if any is left."""
    _take_mail_turn(deliver_bulk_mail, slug, is_bulk=True)


def _take_mail_turn(task: Any, slug: str, *, is_bulk: bool) -> None:
    tenant = find_tenant(slug)
    if not tenant:
        return
    with tenant_scope(tenant.pk):
        if not settings.REDIS_URL:
            deliver_due_mail(tenant)
            return
        seconds = _send_mail_briefly(tenant, is_bulk=is_bulk)
        if seconds is not None:
            task.apply_async([slug], countdown=seconds or None)


def _send_mail_briefly(tenant: Tenant, *, is_bulk: bool) -> float | None:
    """Sends mail for one turn. Returns the seconds until the next, or None if that is another's to arrange."""
    if is_paused(is_bulk=is_bulk) or not _is_mail_due(is_bulk=is_bulk):
        return None
    with try_advisory_lock(tenant, "bulk mail" if is_bulk else "mail") as is_acquired:
        if not is_acquired:
            return None
        run = send_due_mail(tenant, with_bulk=is_bulk, seconds=_SECONDS_PER_TURN)
        if run.stop == Stop.THROTTLED:
            return begin_pause(run, is_bulk=is_bulk)
    # Asked once the lock is free, as the task for a mail that came meanwhile may have found it taken.
    if run.stop == Stop.UNREACHABLE or not _is_mail_due(is_bulk=is_bulk):
        return None
    # What is still due after a finished run may be in another worker's hands.
    return 0 if run.stop == Stop.OUT_OF_TIME else _SECONDS_BEFORE_SECOND_LOOK


def _is_mail_due(*, is_bulk: bool) -> bool:
    due = due_mail(with_bulk=is_bulk)
    if is_bulk:
        due = due.filter(priority=Mail.Priority.BULK)
    return due.exists()


@shared_task(name="alarms.tasks.call")
def deliver_webhooks(slug: str, unreachable: Sequence[int] = ()) -> None:
    """Sends a tenant's due webhooks for one turn, unless another worker is doing so, and queues the next turn.

    `unreachable` has the IDs of the endpoints that earlier turns got no answer from.
    """
    tenant = find_tenant(slug)
    if not tenant:
        return
    skipped = set(unreachable)
    with tenant_scope(tenant.pk), try_advisory_lock(tenant, "webhooks") as is_acquired:
        is_unfinished = is_acquired and deliver_due_webhooks(tenant, seconds=_SECONDS_PER_TURN, unreachable=skipped)
    if is_unfinished and settings.REDIS_URL:
        deliver_webhooks.apply_async([slug, sorted(skipped)])

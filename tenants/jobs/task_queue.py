"""Hands work to Celery, in ways that survive a missing or unreachable broker."""

import logging
import time
from collections.abc import Callable
from types import SimpleNamespace

from celery import current_app
from django.conf import settings
from django.db import transaction
from kombu.exceptions import OperationalError

from tenants.isolation.context import current_tenant_id, tenant_scope

logger = logging.getLogger(__name__)
LOW_PRIORITY = 6
"""With Redis, a task of a higher number waits for those of a lower one. The default is 0."""
# After a failure the broker is left alone for a while, so that a frozen one delays few requests.
_SECONDS_AFTER_FAILURE = 10
_broker = SimpleNamespace(next_try_at=0.0)


def enqueue_task(task: str, arguments: list[object], *, without_broker: Callable[[], None]) -> None:
    """Asks a worker to run a task now, or calls `without_broker` if the installation has no broker.

    An unreachable broker is only logged, as the next minute's tick finds the same work anyway.
    """
    if not settings.REDIS_URL:
        without_broker()
    elif not send_task(task, arguments):
        logger.warning("The broker is unreachable. %s starts once it is back.", task)


def has_broker() -> bool:
    """Returns whether there is a broker: the one that is set, or that of a `bss serve` on the same data folder."""
    return bool(settings.CELERY_BROKER_URL)


def send_task(task: str, arguments: list[object], **options: int) -> bool:
    """Sends a task to the broker with Celery's options, and returns whether that worked."""
    if time.monotonic() < _broker.next_try_at:
        return False
    try:
        current_app.send_task(task, args=arguments, retry=False, **options)
    except OperationalError:
        _broker.next_try_at = time.monotonic() + _SECONDS_AFTER_FAILURE
        return False
    return True


def after_commit(action: Callable[[], None]) -> None:
    """Runs an action once the transaction commits, in the current tenant's scope even if that has ended by then.

    A failure is logged and not raised, as the change is already committed.
    """
    tenant_id = current_tenant_id()

    def run() -> None:
        with tenant_scope(tenant_id):
            action()

    transaction.on_commit(run, robust=True)

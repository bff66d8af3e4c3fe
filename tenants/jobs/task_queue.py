"""Hands work to Celery, in ways that survive a missing or unreachable broker."""

import logging
from collections.abc import Callable

from celery import current_app
from django.conf import settings
from django.db import transaction
from kombu.exceptions import OperationalError

from tenants.isolation.context import current_tenant_id, tenant_scope

logger = logging.getLogger(__name__)


def enqueue_task(task: str, arguments: list[object], *, without_broker: Callable[[], None]) -> None:
    """Asks a worker to run a task now, or calls `without_broker` if the installation has no broker.

    An unreachable broker is only logged, as the next minute's tick finds the same work anyway.
    """
    if not settings.REDIS_URL:
        without_broker()
        return
    try:
        current_app.send_task(task, args=arguments, retry=False)
    except OperationalError:
        logger.warning("The broker is unreachable. %s starts once it is back.", task)


def after_commit(action: Callable[[], None]) -> None:
    """Runs an action once the transaction commits, in the current tenant's scope even if that has ended by then.

    A failure is logged and not raised, as the change is already committed.
    """
    tenant_id = current_tenant_id()

    def run() -> None:
        with tenant_scope(tenant_id):
            action()

    transaction.on_commit(run, robust=True)

import logging
from collections.abc import Callable

from celery import current_app
from django.conf import settings
from django.db import transaction
from kombu.exceptions import OperationalError

from tenants.isolation.context import current_tenant_id, tenant_scope

logger = logging.getLogger(__name__)


def enqueue_task(task: str, arguments: list[object], *, without_broker: Callable[[], None]) -> None:
    """Asks a worker to do now what the next tick would find anyway. With no broker there is no worker either."""
    if not settings.REDIS_URL:
        without_broker()
        return
    try:
        current_app.send_task(task, args=arguments, retry=False)
    except OperationalError:
        logger.warning("The broker is unreachable. %s starts once it is back.", task)


def after_commit(action: Callable[[], None]) -> None:
    """In the present tenant's scope, which may have ended by then. Its failure is logged, as the change stands."""
    tenant_id = current_tenant_id()

    def run() -> None:
        with tenant_scope(tenant_id):
            action()

    transaction.on_commit(run, robust=True)

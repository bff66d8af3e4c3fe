"""Adds each closed month's revenue to the margins, exactly once.

That is a third of a closing's writes, so it runs beside the rest on a second connection, and commits just after.
The closing leaves a milestone that says the revenue is due. If the process dies in between, the scheduler finds it.
"""

import logging
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import date, datetime

from django.db import connection, transaction

from billing.payments.models import Milestone
from billing.wholesale.services.margins import add_revenue
from common.dates import month_text
from common.db.threads import database_threads
from tenants.hooks import DueWork
from tenants.isolation.context import tenant_scope
from tenants.models import Tenant
from tenants.permissions import Actor

logger = logging.getLogger(__name__)
_REVENUE_DUE = "revenue.due"


def note_revenue_due(actor: Actor, month: date) -> None:
    """Records, in the closing's transaction, that the month's revenue has yet to be added."""
    Milestone.objects.create(month=month, step=_REVENUE_DUE)


@contextmanager
def adding_revenue(actor: Actor, month: date) -> Iterator[None]:
    """Adds a month's revenue while the block closes that month, and keeps it only if the month is then closed."""
    if connection.in_atomic_block:  # No other connection can see the drafts.
        yield
        _add_due_revenue(month)
        return
    closing_ended = Future[None]()

    def add_and_wait() -> None:
        with tenant_scope(actor.tenant.pk):
            _add_due_revenue(month, after=closing_ended)

    with database_threads(1) as thread:
        adding = thread.submit(add_and_wait)
        try:
            yield
        finally:
            closing_ended.set_result(None)
        error = adding.exception()
    if error:  # The month is closed all the same.
        logger.error("The margins of %s are left to the scheduler.", actor.tenant.slug, exc_info=error)


def _add_due_revenue(month: date, after: Future[None] | None = None) -> None:
    with transaction.atomic():
        add_revenue(month)
        if after:
            after.result()
        was_due, _ = Milestone.objects.filter(month=month, step=_REVENUE_DUE).delete()
        transaction.set_rollback(not was_due)


def next_revenue(tenant: Tenant, until: datetime) -> DueWork | None:
    """Returns the work of adding the revenue that an interrupted closing left out."""
    month = Milestone.objects.filter(step=_REVENUE_DUE).values_list("month", flat=True).order_by("month").first()
    if not month:
        return None
    return DueWork(
        min(tenant.now(), until), f"{month_text(month)}請求分の粗利の集計", lambda _: _add_due_revenue(month), locks=()
    )

"""The Celery tasks of scheduled work and background jobs. Their names are pinned, as messages carry them."""

from contextlib import suppress

from celery import shared_task
from django.utils import timezone

from common.dates import moment_text
from common.db.locks import wait_limit
from common.errors import Busy, Refused
from tenants.clock import run_due_work
from tenants.hooks import each_minute
from tenants.isolation.context import tenant_scope
from tenants.jobs.parallel import discard_abandoned_chunks, run_chunk
from tenants.jobs.runner import dispatch_next_job, long_work_turn, run_job
from tenants.locking import try_advisory_lock
from tenants.models import Tenant
from tenants.services.directory import all_tenants, find_tenant
from tenants.temp_files import delete_expired

# Just under a minute, so that messages do not pile up behind a slow worker.
_TICK_EXPIRY_SECONDS = 55
_MAX_ERROR_LENGTH = 300
_SECONDS_FOR_HOUSEKEEPING = 2


@shared_task(name="tenants.tasks.tick")
def tick() -> None:
    """Queues `catch_up` each minute, once for each tenant, so that a slow or failing one holds up no other."""
    for tenant in all_tenants():
        catch_up.apply_async([tenant.slug], expires=_TICK_EXPIRY_SECONDS)


@shared_task(name="tenants.tasks.catch_up")
def catch_up(slug: str) -> None:
    """Runs a tenant's due work, dispatches any unfinished job, and does its housekeeping."""
    tenant = find_tenant(slug)
    if not tenant or tenant.suspended_at:
        return
    with tenant_scope(tenant.pk):
        try:
            # Work that cannot start now is found again in a minute.
            with suppress(Busy), long_work_turn(tenant) as has_turn:
                if has_turn:
                    _run_due_work_and_record_error(tenant)
        finally:
            dispatch_next_job(tenant)
            _keep_house(tenant)


def _keep_house(tenant: Tenant) -> None:
    with try_advisory_lock(tenant, "housekeeping") as is_acquired:
        if is_acquired:
            delete_expired()
            discard_abandoned_chunks()
            with suppress(Busy), wait_limit(_SECONDS_FOR_HOUSEKEEPING, tenant=tenant.slug):
                each_minute(tenant)


def _run_due_work_and_record_error(tenant: Tenant) -> None:
    """Runs the due work, and sets or clears the tenant's `work_error`, which the operators' console shows."""
    row = Tenant.objects.filter(pk=tenant.pk)
    try:
        run_due_work(tenant)
    except Busy:
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, Refused) else f"予期しないエラー({type(error).__name__})"
        row.update(work_error=f"{moment_text(timezone.now())} {cause}"[:_MAX_ERROR_LENGTH])
        raise
    row.exclude(work_error="").update(work_error="")


@shared_task(name="tenants.tasks.job")
def run_tenant_job(slug: str, job_id: int) -> None:
    """Runs one background job in its tenant's scope."""
    tenant = find_tenant(slug)
    if tenant:
        with tenant_scope(tenant.pk):
            run_job(tenant, job_id)


@shared_task(name="tenants.tasks.chunk")
def run_tenant_chunk(slug: str, key: str) -> None:
    """Does one chunk that `parallel_map` offered, in its tenant's scope."""
    tenant = find_tenant(slug)
    if tenant:
        with tenant_scope(tenant.pk), suppress(Refused):  # The caller meets the same refusal, and reports it.
            run_chunk(tenant, key)

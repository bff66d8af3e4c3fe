"""The Celery tasks of scheduled work and background jobs. Their names are pinned, as messages carry them."""

from celery import shared_task
from django.utils import timezone

from common.dates import moment_text
from common.errors import Refused
from tenants.clock import run_due_work
from tenants.hooks import each_minute
from tenants.isolation.context import tenant_scope
from tenants.jobs.parallel import run_chunk
from tenants.jobs.runner import dispatch_job, run_job
from tenants.locking import try_advisory_lock
from tenants.models import Job, Tenant
from tenants.services.directory import all_tenants, find_tenant
from tenants.temp_files import delete_expired

# Just under a minute, so that messages do not pile up behind a slow worker.
_TICK_EXPIRY_SECONDS = 55
_MAX_ERROR_LENGTH = 300


@shared_task(name="tenants.tasks.tick")
def tick() -> None:
    """Queues `catch_up` each minute, once for each tenant, so that a slow or failing one holds up no other."""
    for tenant in all_tenants():
        catch_up.apply_async([tenant.slug], expires=_TICK_EXPIRY_SECONDS)


@shared_task(name="tenants.tasks.catch_up")
def catch_up(slug: str) -> None:
    """Dispatches a tenant's unfinished jobs, and runs its due work and its housekeeping."""
    tenant = find_tenant(slug)
    if not tenant or tenant.suspended_at:
        return
    with tenant_scope(tenant.pk):
        for job_id in Job.objects.filter(finished_at=None).order_by("pk").values_list("pk", flat=True):
            dispatch_job(tenant, job_id)
        # Without this lock, each minute of a long closing would leave one more worker waiting for it.
        with try_advisory_lock(tenant, "due work") as is_acquired:
            if not is_acquired:
                return
            try:
                _run_due_work_and_record_error(tenant)
            finally:
                each_minute(tenant)
                delete_expired()


def _run_due_work_and_record_error(tenant: Tenant) -> None:
    """Runs the due work, and sets or clears the tenant's `work_error`, which the operators' console shows."""
    row = Tenant.objects.filter(pk=tenant.pk)
    try:
        run_due_work(tenant)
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
    """Computes one chunk that `parallel_map` offered, in its tenant's scope."""
    tenant = find_tenant(slug)
    if tenant:
        with tenant_scope(tenant.pk):
            run_chunk(tenant, key)

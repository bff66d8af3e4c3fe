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


@shared_task
def tick() -> None:
    """Each minute. One task for each tenant, so that a slow or failing one holds up no other."""
    for tenant in all_tenants():
        catch_up.apply_async([tenant.slug], expires=55)


@shared_task
def catch_up(slug: str) -> None:
    tenant = find_tenant(slug)
    if tenant and not tenant.suspended_at:
        with tenant_scope(tenant.pk):
            for job_id in Job.objects.filter(finished_at=None).order_by("pk").values_list("pk", flat=True):
                dispatch_job(tenant, job_id)
            # Or each minute of a long closing would leave another worker waiting for it.
            with try_advisory_lock(tenant, "due work") as is_mine:
                if is_mine:
                    try:
                        _run_noting_failure(tenant)
                    finally:
                        each_minute(tenant)
                        delete_expired()


def _run_noting_failure(tenant: Tenant) -> None:
    """The operators' console shows the note."""
    row = Tenant.objects.filter(pk=tenant.pk)
    try:
        run_due_work(tenant)
    except Exception as error:
        cause = str(error) if isinstance(error, Refused) else f"予期しないエラー({type(error).__name__})"
        row.update(work_error=f"{moment_text(timezone.now())} {cause}"[:300])
        raise
    row.exclude(work_error="").update(work_error="")


@shared_task
def job(slug: str, job_id: int) -> None:
    tenant = find_tenant(slug)
    if tenant:
        with tenant_scope(tenant.pk):
            run_job(tenant, job_id)


@shared_task
def chunk(slug: str, key: str) -> None:
    tenant = find_tenant(slug)
    if tenant:
        with tenant_scope(tenant.pk):
            run_chunk(tenant, key)

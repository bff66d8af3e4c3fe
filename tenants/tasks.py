from celery import shared_task

from tenants.clock import run_due_work
from tenants.directory import all_tenants, find_tenant
from tenants.imports.uploads import discard_stale_uploads
from tenants.isolation.context import tenant_scope
from tenants.jobs.running import dispatch_job, run_job
from tenants.models import Job


@shared_task
def tick() -> None:
    """Each minute. One task for each tenant, so that a slow or failing one holds up no other."""
    for tenant in all_tenants():
        catch_up.apply_async([tenant.slug], expires=55)


@shared_task
def catch_up(slug: str) -> None:
    if tenant := find_tenant(slug):
        with tenant_scope(tenant.pk):
            for job_id in Job.objects.filter(finished_at=None).order_by("pk").values_list("pk", flat=True):
                dispatch_job(tenant, job_id)
            discard_stale_uploads(tenant)
            run_due_work(tenant)


@shared_task
def job(slug: str, job_id: int) -> None:
    if tenant := find_tenant(slug):
        with tenant_scope(tenant.pk):
            run_job(tenant, job_id)

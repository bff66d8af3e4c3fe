from celery import shared_task

from tenants.clock import each_minute, run_due_work
from tenants.directory import all_tenants, find_tenant
from tenants.isolation.context import tenant_scope
from tenants.jobs.running import dispatch_job, run_job
from tenants.models import Job
from tenants.scratch import discard_stale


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
            discard_stale()
            try:
                run_due_work(tenant)
            finally:
                each_minute(tenant)


@shared_task
def job(slug: str, job_id: int) -> None:
    if tenant := find_tenant(slug):
        with tenant_scope(tenant.pk):
            run_job(tenant, job_id)

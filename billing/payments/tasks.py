from celery import shared_task

from billing.payments.cards.working import work
from tenants.directory import find_tenant
from tenants.isolation.context import tenant_scope


@shared_task
def cards(slug: str) -> None:
    if tenant := find_tenant(slug):
        with tenant_scope(tenant.pk):
            work(tenant)

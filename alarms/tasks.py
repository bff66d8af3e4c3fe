from celery import shared_task

from alarms.outbox import deliver_due
from alarms.webhooks.delivering import call_receivers
from tenants.directory import find_tenant
from tenants.isolation.context import tenant_scope


@shared_task
def deliver(slug: str) -> None:
    if tenant := find_tenant(slug):
        with tenant_scope(tenant.pk):
            deliver_due(tenant)


@shared_task
def call(slug: str) -> None:
    if tenant := find_tenant(slug):
        with tenant_scope(tenant.pk):
            call_receivers(tenant)

"""The Celery tasks that talk to card gateways, and book their events."""

from celery import shared_task

from billing.payments.cards.charge_runner import run_card_tasks
from billing.payments.cards.inbox import book_due_events
from tenants.isolation.context import tenant_scope
from tenants.services.directory import find_tenant


@shared_task(name="billing.payments.tasks.cards")
def process_cards(slug: str) -> None:
    """Sends a tenant's waiting card charges, refunds and validity checks to their gateways."""
    tenant = find_tenant(slug)
    if tenant:
        with tenant_scope(tenant.pk):
            run_card_tasks(tenant)


@shared_task(name="billing.payments.tasks.events")
def book_provider_events(slug: str) -> None:
    """Books the events that a tenant's card providers have sent."""
    tenant = find_tenant(slug)
    if tenant:
        with tenant_scope(tenant.pk):
            book_due_events(tenant)

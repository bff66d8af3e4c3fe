"""What a customer may order alone."""

from billing.payments.cards.registration import card_provider
from billing.payments.models import Card
from contracts.catalog.enums import Service
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.offers import PlanSpec
from customers.models import Customer, PaymentMethod
from enduser_portal.models import PortalSettings
from tenants.models import Tenant


def sellable_plans(tenant: Tenant) -> dict[str, PlanSpec]:
    services = [Service.MOBILE] + [Service.FIBRE] * (tenant.kind != Tenant.Kind.NTTPC)
    return {code: plan for code, plan in load_tariff().plans.items() if plan.service in services}


def orderable_plans(tenant: Tenant) -> dict[str, PlanSpec]:
    allowed = PortalSettings.current().plans if card_provider(tenant) else []
    return {code: plan for code, plan in sellable_plans(tenant).items() if code in allowed}


def pays_by_card(tenant: Tenant, customer: Customer) -> bool:
    return (
        PaymentMethod.CARD
        == customer.payment_method_in(tenant.open_month)
        == (customer.next_payment_method or PaymentMethod.CARD)
    )


def card_of(customer: Customer) -> Card | None:
    return Card.objects.filter(customer=customer).exclude(card_id="").first()

"""Decides which plans customers may order on My Page, and who may order them."""

from billing.payments.cards.provider import card_provider
from billing.payments.models import Card
from contracts.catalog.enums import Service
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.offers import PlanSpec
from customers.models import Customer, PaymentMethod
from enduser_portal.models import PortalSettings
from tenants.models import Tenant


def sellable_plans(tenant: Tenant) -> dict[str, PlanSpec]:
    """Returns the plans that staff may offer on My Page: mobile ones, and fibre unless the tenant is an NTTPC one."""
    services = [Service.MOBILE]
    if tenant.kind != Tenant.Kind.NTTPC:
        services.append(Service.FIBRE)
    return {code: plan for code, plan in load_tariff().plans.items() if plan.service in services}


def orderable_plans(tenant: Tenant) -> dict[str, PlanSpec]:
    """Returns the plans that customers can order now. There are none unless the tenant can take cards."""
    allowed = PortalSettings.current().plans if card_provider(tenant) else []
    return {code: plan for code, plan in sellable_plans(tenant).items() if code in allowed}


def pays_by_card(tenant: Tenant, customer: Customer) -> bool:
    """Returns whether the customer pays by card in the open month, and is not due to change to another method."""
    if customer.payment_method_in(tenant.open_month) != PaymentMethod.CARD:
        return False
    return not customer.next_payment_method or customer.next_payment_method == PaymentMethod.CARD


def card_of(customer: Customer) -> Card | None:
    """Returns the customer's card, if one has been registered."""
    return Card.registered().filter(customer=customer).first()

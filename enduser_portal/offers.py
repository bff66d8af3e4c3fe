"""Decides which plans customers may order on My Page, and who may order them."""

from collections.abc import Collection
from datetime import date

from billing.payments.cards.provider import card_provider
from billing.payments.models import Card
from contracts.catalog.enums import Role, Service
from contracts.catalog.services.store import load_tariff
from contracts.catalog.spec.offers import PlanSpec
from contracts.catalog.tariff import Offer, Tariff
from customers.models import Customer, PaymentMethod
from enduser_portal.models import PortalSettings
from orders.fibre.options import offered_items
from orders.mobile.selectors import options_of
from tenants.models import Tenant

_SIMPLE_ROLES = (None, Role.REPAIR, Role.EXTRA_MAIL, Role.REMOTE_SUPPORT, Role.TV)
"""The roles of the options that need no telephone number chosen for them."""


def sellable_plans(tenant: Tenant) -> dict[str, PlanSpec]:
    """Returns the plans that staff may offer on My Page: mobile, and unless the tenant is an NTTPC one fibre and phone.

    A phone service that needs a line or options chosen for it is left to staff.
    """
    services = [Service.MOBILE]
    if tenant.kind != Tenant.Kind.NTTPC:
        services += [Service.FIBRE, Service.VOICE]
    tariff = load_tariff()
    plans = {code: plan for code, plan in tariff.plans.items() if plan.service in services}
    return {code: plan for code, plan in plans.items() if plan.service != Service.VOICE or _stands_alone(tariff, code)}


def _stands_alone(tariff: Tariff, plan: str) -> bool:
    catalog = tariff.plan_catalog[plan]
    has_rules = any(catalog.selects(rule.plans, plan) for rule in catalog.rules.values())
    return not (tariff.plans[plan].needs_line or has_rules)


def orderable_options(plan: str, today: date, held: Collection[str] = ()) -> dict[str, Offer]:
    """Returns the options that the catalog lets customers choose on a plan. One that is `held` stays after its sale."""
    tariff = load_tariff()
    is_mobile = tariff.plans[plan].service == Service.MOBILE
    offers = {}
    for code, item in (options_of(tariff, plan) if is_mobile else offered_items(tariff, plan)).items():
        offer = tariff.offer(code, plan)
        is_simple = not item.quoted and item.role in _SIMPLE_ROLES
        if offer and item.on_my_page and is_simple and (today in item.on_sale or code in held):
            offers[code] = offer
    return offers


def orderable_plans(tenant: Tenant) -> dict[str, PlanSpec]:
    """Returns the plans that customers can order now. There are none unless the tenant can take cards."""
    allowed = PortalSettings.current().plans if card_provider(tenant) else []
    return {
        code: plan
        for code, plan in sellable_plans(tenant).items()
        if code in allowed and tenant.today() in plan.on_sale
    }


def pays_by_card(tenant: Tenant, customer: Customer) -> bool:
    """Returns whether the customer pays by card in the open month, and is not due to change to another method."""
    if customer.payment_method_in(tenant.open_month) != PaymentMethod.CARD:
        return False
    return not customer.next_payment_method or customer.next_payment_method == PaymentMethod.CARD


def card_of(customer: Customer) -> Card | None:
    """Returns the customer's card, if one has been registered."""
    return Card.registered().filter(customer=customer).first()

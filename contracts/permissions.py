"""Which permission a contract needs, by its service."""

from django.db.models import Q

from contracts.catalog.enums import Service
from tenants.permissions import Actor, Permission

ORDERED_SERVICES = (Service.FIBRE, Service.VOICE)
"""Those that a carrier provides, and that orders therefore change."""
VIEWING = (Permission.FIBRE_VIEW, Permission.MOBILE_VIEW)
_REGISTER: dict[str, Permission] = {Service.MOBILE: Permission.MOBILE_REGISTER, Service.OWN: Permission.OWN_REGISTER}
_CHANGE: dict[str, Permission] = {Service.MOBILE: Permission.MOBILE_CHANGE, Service.OWN: Permission.OWN_CHANGE}
REGISTERING = (Permission.FIBRE_REGISTER, *_REGISTER.values())
CHANGING = (Permission.FIBRE_CHANGE, *_CHANGE.values(), Permission.OWN_REGISTER, Permission.OWN_CANCEL)


def to_register(service: str) -> Permission:
    return _REGISTER.get(service, Permission.FIBRE_REGISTER)


def to_change(service: str) -> Permission:
    return _CHANGE.get(service, Permission.FIBRE_CHANGE)


def to_end(service: str) -> Permission:
    return Permission.OWN_CANCEL if service == Service.OWN else to_change(service)


def to_view(service: str) -> tuple[Permission, ...]:
    """Own services have no permission to view of their own, so either of the others opens them."""
    if service == Service.OWN:
        return VIEWING
    return (Permission.MOBILE_VIEW,) if service == Service.MOBILE else (Permission.FIBRE_VIEW,)


def visible(actor: Actor, contract_path: str = "") -> Q:
    services = [service for service in Service if any(map(actor.can, to_view(service)))]
    if len(services) == len(Service) and not contract_path:
        return Q()  # Spares a count its join.
    return Q(**{f"{contract_path}first_plan__service__in": services})

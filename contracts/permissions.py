"""Maps a contract's service to the permission needed to view, register, change or end it."""

from django.db.models import Q

from contracts.catalog.enums import Service
from tenants.permissions import Actor, Permission

ORDERED_SERVICES = (Service.FIBRE, Service.VOICE)
"""The services that a carrier provides, and that are therefore changed through orders."""
VIEWING = (Permission.FIBRE_VIEW, Permission.MOBILE_VIEW)
_REGISTER: dict[str, Permission] = {Service.MOBILE: Permission.MOBILE_REGISTER, Service.OWN: Permission.OWN_REGISTER}
_CHANGE: dict[str, Permission] = {Service.MOBILE: Permission.MOBILE_CHANGE, Service.OWN: Permission.OWN_CHANGE}
REGISTERING = (Permission.FIBRE_REGISTER, *_REGISTER.values())
CHANGING = (Permission.FIBRE_CHANGE, *_CHANGE.values(), Permission.OWN_REGISTER, Permission.OWN_CANCEL)


def to_register(service: str) -> Permission:
    """Returns the permission needed to register a contract of this service."""
    return _REGISTER.get(service, Permission.FIBRE_REGISTER)


def to_change(service: str) -> Permission:
    """Returns the permission needed to change a contract of this service."""
    return _CHANGE.get(service, Permission.FIBRE_CHANGE)


def to_end(service: str) -> Permission:
    """Returns the permission needed to cancel a contract of this service."""
    return Permission.OWN_CANCEL if service == Service.OWN else to_change(service)


def to_view(service: str) -> tuple[Permission, ...]:
    """Returns the permissions, any one of which lets a user view a contract of this service.

    Own services have no view permission of their own, so the fibre or the mobile one opens them.
    """
    if service == Service.OWN:
        return VIEWING
    return (Permission.MOBILE_VIEW,) if service == Service.MOBILE else (Permission.FIBRE_VIEW,)


def visible(actor: Actor, contract_path: str = "") -> Q:
    """Returns a filter for the contracts that the actor may view.

    To filter a related model, give its lookup to the contract as `contract_path`, such as "contract__".
    """
    services = [service for service in Service if any(map(actor.can, to_view(service)))]
    if len(services) == len(Service) and not contract_path:
        return Q()  # No filter, so that counting contracts needs no join to their plans.
    return Q(**{f"{contract_path}first_plan__service__in": services})

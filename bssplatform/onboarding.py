"""Creating a tenant that is ready to use."""

from collections.abc import Sequence
from datetime import date

from django.db import transaction

from contracts.catalog.io.load import find_catalog
from contracts.catalog.services.store import install_catalogs
from tenants.accounts.services.accounts import create_account
from tenants.isolation.context import tenant_scope
from tenants.models import Tenant
from tenants.permissions import ADMINISTRATORS, Actor
from tenants.services.directory import register_tenant

FIRST_USERNAME = "admin"


def create_tenant(
    *,
    slug: str,
    name: str,
    catalogs: Sequence[str],
    cycle: int,
    first_month: date,
    sandbox: bool = False,
    operator: str = "",
) -> tuple[Tenant, str]:
    """Creates a tenant with its catalogs and its first administrator, in one transaction.

    Returns the tenant and that account's one-time password.
    """
    specs = [find_catalog(catalog) for catalog in dict.fromkeys(catalogs)]
    with transaction.atomic():
        tenant = register_tenant(
            slug=slug, name=name, cycle=cycle, first_month=first_month, sandbox=sandbox, operator=operator
        )
        with tenant_scope(tenant.pk):
            actor = Actor.operator(tenant, operator) if operator else Actor.command_line(tenant)
            install_catalogs(actor=actor, catalogs=specs)
            password = create_account(actor=actor, username=FIRST_USERNAME, group=ADMINISTRATORS)
    return tenant, password

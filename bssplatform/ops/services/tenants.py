"""What operators do to a tenant: create, change, suspend and enter it. Each change is in that tenant's audit log."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from ipaddress import ip_network
from typing import Any, NamedTuple

from django.db import transaction
from django.http import HttpRequest
from django.utils import timezone

from bssplatform.onboarding import create_tenant
from bssplatform.ops.services import notices
from bssplatform.ops.services.operators import log
from common.errors import Refused
from common.japanese.text import fold
from contracts.catalog.io.load import find_catalog
from contracts.catalog.services.store import install_catalogs
from contracts.terms import term_end
from orders.fibre.services.settings import change_fibre_settings
from tenants.accounts.services.sessions import StaffBackend
from tenants.audit.log import record, snapshot
from tenants.isolation.context import tenant_scope
from tenants.locking import LockArea, tenant_transaction, write_transaction
from tenants.models import Account, Tenant
from tenants.permissions import Actor, Permission
from tenants.services.settings import change_tenant_settings

MINIMUM_TERM_MONTHS = 24
_CONTRACT_FIELDS = ("payment_methods", "term_start", "monthly_fee", "outage_email", "works_email", "webhook_networks")
_DOMAIN_FIELDS = ("isp_domain", "fixed_isp_domain", "mail_domains")


class TenantTerm(NamedTuple):
    """The minimum term of a tenant's own contract with the platform."""

    last_day: date
    months_left: int
    remainder: int
    """The yen, before tax, that the tenant would owe on leaving today."""


def minimum_term(tenant: Tenant, today: date) -> TenantTerm:
    """Returns a tenant's minimum term. Leaving today, it would still owe each monthly period that has not begun."""
    months_left = sum(term_end(tenant.term_start, month) >= today for month in range(MINIMUM_TERM_MONTHS))
    return TenantTerm(term_end(tenant.term_start, MINIMUM_TERM_MONTHS), months_left, months_left * tenant.monthly_fee)


def parse_networks(text: str) -> list[str]:
    """Parses IP addresses and networks that are separated by spaces or commas."""
    try:
        return [str(ip_network(word)) for word in fold(text).replace(",", " ").split()]
    except ValueError:
        raise Refused("10.1.2.0/24 や 10.1.2.3 のように、空白で区切って入力してください。") from None


@contextmanager
def acting_in(tenant: Tenant, by: str) -> Iterator[Actor]:
    """Enters a tenant's scope, and yields the actor that stands for the operator there."""
    with tenant_scope(tenant.pk):
        yield Actor.operator(tenant, by)


@transaction.atomic
def onboard_tenant(*, by: str, values: Mapping[str, Any]) -> tuple[Tenant, str]:
    """Creates a tenant with its contract terms and domains, and mails it the unfinished notices.

    Returns the tenant and its first account's one-time password.
    """
    basics = {name: values[name] for name in ("slug", "name", "catalogs", "cycle", "first_month", "sandbox")}
    tenant, password = create_tenant(**basics, operator=by)
    change_tenant(by=by, tenant=tenant, values={**values, "catalogs": []})
    log(by, "テナントの作成", tenant.slug)
    for notice in notices.unfinished_notices(timezone.now()):
        notices.mail_notice(notice, [tenant])
    return tenant, password


def change_tenant(*, by: str, tenant: Tenant, values: Mapping[str, Any]) -> None:
    """Changes a tenant's settings, domains and contract terms. `values["catalogs"]` names shipped catalogs to add."""
    with acting_in(tenant, by) as actor, tenant_transaction(actor, Permission.TENANT_SETTINGS):
        change_tenant_settings(actor=actor, values={name: values[name] for name in ("name", "kind", "cycle")})
        install_catalogs(actor=actor, catalogs=[find_catalog(name) for name in values.get("catalogs", ())])
        change_fibre_settings(actor=actor, values={name: values[name] for name in _DOMAIN_FIELDS})
        before = snapshot(tenant, _CONTRACT_FIELDS)
        Tenant.objects.filter(pk=tenant.pk).update(**{name: values[name] for name in _CONTRACT_FIELDS})
        tenant.refresh_from_db()
        after = snapshot(tenant, _CONTRACT_FIELDS)
        if after != before:
            record(actor, "契約条件の変更", "テナント設定", before=before, after=after)


@transaction.atomic
def set_suspended(*, by: str, tenant: Tenant, is_suspended: bool, reason: str) -> None:
    """Suspends or resumes a tenant. Its scheduled work waits too, and catches up when it is resumed."""
    verb = "停止" if is_suspended else "再開"
    action = f"テナントの{verb}"
    with (
        acting_in(tenant, by) as actor,
        write_transaction(actor, Permission.TENANT_SETTINGS, locks=[LockArea.SETTINGS]),
    ):
        if bool(tenant.suspended_at) == is_suspended:
            raise Refused(f"すでに{verb}しています。")
        Tenant.objects.filter(pk=tenant.pk).update(suspended_at=timezone.now() if is_suspended else None)
        record(actor, action, tenant.slug, after={"理由": reason})
    log(by, action, f"{tenant.slug}: {reason}")


def enter_tenant(request: HttpRequest, *, by: str, tenant: Tenant, username: str) -> None:
    """Signs the operator's browser in to the tenant's console, as a built-in account."""
    with tenant_scope(tenant.pk):
        account = Account.objects.filter(username=username, is_built_in=True).first()
        if not account:
            raise Refused("運用事業者のアカウントを選んでください。")
        StaffBackend(tenant).complete_sign_in(request, account, operator=by)
    log(by, "テナントに入る", f"{tenant.slug} {username}")

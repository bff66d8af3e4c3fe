"""Finding and creating tenants."""

import re
from datetime import date

from django.db import IntegrityError, transaction

from common.dates import at_jst
from common.errors import Refused
from common.japanese.text import parse_text, trim
from tenants.accounts.services.built_in import install_built_in_accounts
from tenants.audit.log import record, snapshot
from tenants.isolation.context import directory_scope, tenant_scope
from tenants.models import PermissionGroup, Tenant
from tenants.permissions import DEFAULT_GROUPS, Actor

SLUG_PATTERN = "[a-z0-9][a-z0-9_-]{0,39}"
_SANDBOX_ISSUER = {
    "registration_number": "T9234567890123",
    "issuer_postcode": "100-0005",
    "issuer_address": "東京都千代田区丸の内0-0-0 見本ビル",
    "issuer_phone": "0300000000",
    "issuer_email": "billing@example.com",
    "bank_details": "見本銀行 本店営業部 普通 0000000",
}


def find_tenant(slug: str) -> Tenant | None:
    """Returns the tenant with a slug, or None. It works in any scope."""
    with directory_scope():
        return Tenant.objects.filter(slug=slug).first()


def all_tenants() -> list[Tenant]:
    """Returns every tenant, oldest first, suspended ones included."""
    with directory_scope():
        return list(Tenant.objects.order_by("pk"))


def register_tenant(
    *, slug: str, name: str, cycle: int, first_month: date, sandbox: bool, operator: str = ""
) -> Tenant:
    """Creates a tenant with its default groups and built-in accounts. A sandbox gets a clock and a sample issuer."""
    if not re.fullmatch(SLUG_PATTERN, slug):
        raise Refused("テナントIDは40文字以内の半角英小文字・数字(記号は - _ のみ)にしてください。", field="slug")
    name = parse_text(trim(name), limit=100)
    if not name:
        raise Refused("テナント名を指定してください。")
    sandbox_fields = {"sandbox_time": at_jst(first_month), "issuer_name": name, **_SANDBOX_ISSUER} if sandbox else {}
    tenant = Tenant(
        slug=slug, name=name, cycle=cycle, first_month=first_month, open_month=first_month, **sandbox_fields
    )
    with transaction.atomic():
        try:
            with directory_scope():
                tenant.save()
        except IntegrityError:
            raise Refused(f"テナント「{slug}」はすでにあります。", field="slug") from None
        with tenant_scope(tenant.pk):
            for group, permissions in DEFAULT_GROUPS.items():
                PermissionGroup.objects.create(name=group, permissions=sorted(permissions))
            install_built_in_accounts()
            after = snapshot(tenant, ["name", "cycle", "first_month"])
            actor = Actor.operator(tenant, operator) if operator else Actor.command_line(tenant)
            record(actor, "テナントの作成", slug, after=after)
    return tenant

from collections.abc import Mapping
from typing import Any

from django.db import IntegrityError, transaction

from common.errors import Refused
from orders.models import FibreSettings, ServiceAccount
from tenants.audit.log import record, snapshot
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

SETTINGS = (
    "isp_domain",
    "fixed_isp_domain",
    "mail_domains",
    "mail_server",
    "notice_note",
    "exchange_time",
    "stuck_days",
)


def default_domain(settings: FibreSettings, kind: str, *, fixed_ip: bool) -> str:
    if kind == ServiceAccount.Kind.MAIL:
        return next(iter(settings.mail_domains), "")
    return settings.fixed_isp_domain if fixed_ip and settings.fixed_isp_domain else settings.isp_domain


def change_fibre_settings(*, actor: Actor, values: Mapping[str, Any]) -> None:
    """Accounts keep the domain that they have. Those with none get it now."""
    with tenant_transaction(actor, Permission.TENANT_SETTINGS):
        settings = FibreSettings.current()
        before = snapshot(settings, SETTINGS)
        for name in values.keys() & SETTINGS:
            setattr(settings, name, values[name])
        settings.save()
        record(actor, "設定の変更", "光コラボの設定", before=before, after=snapshot(settings, SETTINGS))
        homeless = ServiceAccount.objects.filter(domain="")
        try:
            with transaction.atomic():
                for kind, fixed_ip in set(homeless.values_list("kind", "needs_fixed_ip")):
                    domain = default_domain(settings, kind, fixed_ip=fixed_ip)
                    homeless.filter(kind=kind, needs_fixed_ip=fixed_ip).update(domain=domain)
        except IntegrityError:
            message = "ドメイン未設定のメールアドレスに、このドメインで使用中のものと同じ名前があります。"
            raise Refused(message, field="mail_domains") from None

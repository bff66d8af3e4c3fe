"""Changes a tenant's fibre settings, and picks an account's domain from them."""

from collections.abc import Mapping
from typing import Any

from django.db import IntegrityError, transaction

from common.errors import Refused
from orders.models import FibreSettings, ServiceAccount
from tenants.audit.log import record, snapshot
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

SETTING_NAMES = (
    "isp_domain",
    "fixed_isp_domain",
    "mail_domains",
    "mail_server",
    "notice_note",
    "exchange_time",
    "stuck_days",
)


def default_domain(settings: FibreSettings, kind: str, *, fixed_ip: bool) -> str:
    """Returns the domain for a new account of this kind, or an empty string if the tenant has set none."""
    if kind == ServiceAccount.Kind.MAIL:
        return next(iter(settings.mail_domains), "")
    return settings.fixed_isp_domain if fixed_ip and settings.fixed_isp_domain else settings.isp_domain


def change_fibre_settings(*, actor: Actor, values: Mapping[str, Any]) -> None:
    """Saves the given settings. Accounts keep the domain that they have, and those with none get one now."""
    with tenant_transaction(actor, Permission.TENANT_SETTINGS):
        settings = FibreSettings.current()
        before = snapshot(settings, SETTING_NAMES)
        for name in values.keys() & SETTING_NAMES:
            setattr(settings, name, values[name])
        settings.save()
        record(actor, "設定の変更", "光コラボの設定", before=before, after=snapshot(settings, SETTING_NAMES))
        _fill_in_missing_domains(settings)


def _fill_in_missing_domains(settings: FibreSettings) -> None:
    without_domain = ServiceAccount.objects.filter(domain="")
    try:
        with transaction.atomic():
            for kind, fixed_ip in set(without_domain.values_list("kind", "needs_fixed_ip")):
                domain = default_domain(settings, kind, fixed_ip=fixed_ip)
                without_domain.filter(kind=kind, needs_fixed_ip=fixed_ip).update(domain=domain)
    except IntegrityError:
        message = "ドメイン未設定のメールアドレスに、このドメインで使用中のものと同じ名前があります。"
        raise Refused(message, field="mail_domains") from None

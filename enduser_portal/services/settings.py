"""Changing a tenant's settings for My Page."""

from collections.abc import Mapping
from typing import Any

from enduser_portal.models import PortalSettings
from tenants.audit.log import record, snapshot
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission

SETTINGS = ("colour", "plans", "channel", "takes_sign_ups", "terms", "terms_in_english")


def _audit_values(settings: PortalSettings) -> dict[str, object]:
    return snapshot(settings, SETTINGS) | {"販売チャネル": settings.channel.name if settings.channel else None}


def change_portal_settings(*, actor: Actor, values: Mapping[str, Any]) -> None:
    """Saves and audits the given settings, leaving the others as they are."""
    with write_transaction(actor, Permission.TENANT_SETTINGS, locks=[LockArea.SETTINGS]):
        settings = PortalSettings.current()
        before = _audit_values(settings)
        for name in values.keys() & SETTINGS:
            setattr(settings, name, values[name])
        settings.save()
        record(actor, "マイページの設定の変更", "マイページの設定", before=before, after=_audit_values(settings))

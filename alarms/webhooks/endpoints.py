"""Registering the URLs that receive webhooks."""

import base64
import secrets
from collections.abc import Sequence

from alarms.models import Endpoint
from alarms.webhooks.addresses import parse_destination, permitted_addresses
from common.errors import Refused
from tenants.audit.log import record
from tenants.crypto import data_key, encrypt
from tenants.locking import tenant_transaction
from tenants.permissions import Actor, Permission

MAX_ENDPOINTS = 20


def _audited(endpoint: Endpoint) -> dict[str, object]:
    """Of the URL only its host, as a path may be a secret."""
    return {"名前": endpoint.name, "ホスト": endpoint.host, "イベント": endpoint.events, "有効": endpoint.is_enabled}


def _new_secret(endpoint: Endpoint) -> str:
    endpoint.sealed_secret = encrypt(data_key(), key := secrets.token_bytes(32))
    return f"whsec_{base64.b64encode(key).decode()}"


def save_endpoint(
    *,
    actor: Actor,
    endpoint: Endpoint | None,
    name: str,
    url: str,
    events: Sequence[str],
    is_enabled: bool = True,
    renews_secret: bool = False,
) -> str:
    """Returns the signing secret if it is new. Host names are looked up at each delivery, not here."""
    with tenant_transaction(actor, Permission.WEBHOOKS) as tenant:
        if is_enabled:
            permitted_addresses(url, tenant.webhook_networks, lambda _: [])
        if endpoint:
            endpoint.refresh_from_db()
        elif Endpoint.objects.count() >= MAX_ENDPOINTS:
            raise Refused(f"送信先は {MAX_ENDPOINTS} 件までです。使わないものを書き換えてください。")
        before = _audited(endpoint) if endpoint else {}
        endpoint = endpoint or Endpoint()
        if any(code.startswith(("invoice.", "month.", "billing.")) for code in events):
            actor.require(Permission.INVOICE_VIEW)
        for prefix, needed in (("fibre.", Permission.ORDER_VIEW), ("mobile.", Permission.MOBILE_VIEW)):
            if any(code.startswith(prefix) for code in events):
                actor.require(needed)
        secret = _new_secret(endpoint) if renews_secret or not endpoint.pk else ""
        endpoint.name, endpoint.url, endpoint.events = name, parse_destination(url).url, list(events)
        endpoint.is_enabled = is_enabled
        endpoint.save()
        after = _audited(endpoint) | {"署名キー": "発行" * bool(secret)}
        record(actor, "Webhook の設定", f"Webhook {endpoint.pk}", before=before, after=after)
        return secret

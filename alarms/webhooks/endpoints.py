"""Registering the URLs that receive webhooks."""

import base64
import secrets
from collections.abc import Sequence

from alarms.models import Endpoint
from alarms.webhooks.addresses import parse_destination, permitted_addresses
from common.errors import Refused
from tenants.audit.log import record
from tenants.crypto import data_key, encrypt
from tenants.locking import LockArea, write_transaction
from tenants.permissions import Actor, Permission

MAX_ENDPOINTS = 20
_KEY_BYTES = 32
# A webhook carries its event's data, so subscribing needs the permission to see that data.
_PERMISSION_BY_EVENT_PREFIXES = {
    ("invoice.", "month.", "billing."): Permission.INVOICE_VIEW,
    ("fibre.",): Permission.ORDER_VIEW,
    ("mobile.",): Permission.MOBILE_VIEW,
}


def _audit_values(endpoint: Endpoint) -> dict[str, object]:
    """Returns the values for the audit log. Of the URL it has only the host, as a path may be a secret."""
    return {"名前": endpoint.name, "ホスト": endpoint.host, "イベント": endpoint.events, "有効": endpoint.is_enabled}


def _issue_secret(endpoint: Endpoint) -> str:
    """Gives the endpoint a new signing key, and returns that in the form that receivers configure."""
    key = secrets.token_bytes(_KEY_BYTES)
    endpoint.sealed_secret = encrypt(data_key(), key)
    return f"whsec_{base64.b64encode(key).decode()}"


def _require_may_subscribe(actor: Actor, events: Sequence[str]) -> None:
    for prefixes, permission in _PERMISSION_BY_EVENT_PREFIXES.items():
        if any(code.startswith(prefixes) for code in events):
            actor.require(permission)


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
    """Creates or changes an endpoint, and returns its signing secret if that is new, or else "".

    Host names are looked up at each delivery, not here.
    """
    with write_transaction(actor, Permission.WEBHOOKS, locks=[LockArea.SETTINGS]) as tenant:
        if is_enabled:
            permitted_addresses(url, tenant.webhook_networks, resolve=lambda _: [])
        if endpoint:
            endpoint.refresh_from_db()
        elif Endpoint.objects.count() >= MAX_ENDPOINTS:
            raise Refused(f"送信先は {MAX_ENDPOINTS} 件までです。使わないものを書き換えてください。")
        before = _audit_values(endpoint) if endpoint else {}
        endpoint = endpoint or Endpoint()
        _require_may_subscribe(actor, events)
        secret = _issue_secret(endpoint) if renews_secret or not endpoint.pk else ""
        endpoint.name = name
        endpoint.url = parse_destination(url).url
        endpoint.events = list(events)
        endpoint.is_enabled = is_enabled
        endpoint.save()
        after = _audit_values(endpoint) | {"署名キー": "発行" if secret else ""}
        record(actor, "Webhook の設定", f"Webhook {endpoint.pk}", before=before, after=after)
        return secret

"""A webhook is stored in the transaction of its cause, once for each URL that wants it."""

import json
import secrets
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from django.utils import timezone

from alarms.models import Delivery, Endpoint
from alarms.webhooks.delivery import deliver_soon
from common.bulk import batches, insert_objects
from tenants.audit.log import record
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

PING = "ping"
TOPICS: dict[str, str] = {}
"""The names of the events that are webhooks only, by code."""


class WebhookMessage(NamedTuple):
    event: str
    data: Mapping[str, object]
    customer_id: int | None = None


def _delivery(tenant: Tenant, endpoint: Endpoint, message: WebhookMessage) -> Delivery:
    content = {"type": message.event, "timestamp": tenant.now().isoformat(), "tenant": tenant.slug}
    return Delivery(
        endpoint=endpoint,
        event=message.event,
        message_id=f"msg_{secrets.token_hex(16)}",
        payload=json.dumps({**content, "data": message.data}, ensure_ascii=False, default=str),
        customer_id=message.customer_id,
        queued_at=(now := timezone.now()),
        next_attempt_at=now,
    )


def publish(tenant: Tenant, messages: Iterable[WebhookMessage]) -> None:
    """With no URL registered, `messages` is never read."""
    endpoints = list(Endpoint.objects.filter(is_enabled=True))
    if not endpoints:
        return
    wanted = (_delivery(tenant, to, each) for each in messages for to in endpoints if each.event in to.events)
    for index, batch in enumerate(batches(wanted, 5000)):
        insert_objects(batch)
        if not index:
            deliver_soon(tenant)


def send_ping(*, actor: Actor, endpoint: Endpoint) -> Delivery:
    with tenant_transaction(actor, Permission.WEBHOOKS) as tenant:
        delivery = _delivery(tenant, endpoint, WebhookMessage(PING, {}))
        delivery.save()
        record(actor, "Webhook のテスト送信", f"Webhook {endpoint.pk}")
        deliver_soon(tenant)
        return delivery

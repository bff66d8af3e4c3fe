"""Queues webhooks. Each is stored in the transaction of its cause, once for each endpoint that subscribes to it."""

import json
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from django.utils import timezone

from alarms.models import Delivery, Endpoint
from alarms.webhooks.delivery import deliver_soon
from common.bulk import batches, insert_objects
from tenants.audit.log import record
from tenants.locking import write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_DELIVERIES_PER_BATCH = 5000
PING = "ping"
TOPICS: dict[str, str] = {}
"""The names of the events that are webhooks only, by code."""


class WebhookMessage(NamedTuple):
    """An event's code and data to publish. `customer_id` lets erasure find its deliveries."""

    event: str
    data: Mapping[str, object]
    customer_id: int | None = None


def _build_delivery(tenant: Tenant, endpoint: Endpoint, message: WebhookMessage) -> Delivery:
    content = {"type": message.event, "timestamp": tenant.now().isoformat(), "tenant": tenant.slug}
    now = timezone.now()
    return Delivery(
        endpoint=endpoint,
        event=message.event,
        message_id=f"msg_{secrets.token_hex(16)}",
        payload=json.dumps({**content, "data": message.data}, ensure_ascii=False, default=str),
        customer_id=message.customer_id,
        queued_at=now,
        next_attempt_at=now,
    )


def _build_deliveries(
    tenant: Tenant, endpoints: Sequence[Endpoint], messages: Iterable[WebhookMessage]
) -> Iterator[Delivery]:
    for message in messages:
        for endpoint in endpoints:
            if message.event in endpoint.events:
                yield _build_delivery(tenant, endpoint, message)


def publish(tenant: Tenant, messages: Iterable[WebhookMessage]) -> None:
    """Queues each message for the endpoints that subscribe to it. With no enabled endpoint, it reads no message."""
    endpoints = list(Endpoint.objects.filter(is_enabled=True))
    if not endpoints:
        return
    deliveries = _build_deliveries(tenant, endpoints, messages)
    for index, batch in enumerate(batches(deliveries, _DELIVERIES_PER_BATCH)):
        insert_objects(batch)
        if index == 0:
            deliver_soon(tenant)


def send_ping(*, actor: Actor, endpoint: Endpoint) -> Delivery:
    """Queues a test webhook for an endpoint, and returns its delivery."""
    with write_transaction(actor, Permission.WEBHOOKS, locks=[]) as tenant:
        delivery = _build_delivery(tenant, endpoint, WebhookMessage(PING, {}))
        delivery.save()
        record(actor, "Webhook のテスト送信", f"Webhook {endpoint.pk}")
        deliver_soon(tenant)
        return delivery

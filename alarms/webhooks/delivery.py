"""Signing and sending, as Standard Webhooks describes, until the receiver answers 2xx."""

import time
from datetime import timedelta

import urllib3
from django.db import transaction
from django.utils import timezone
from standardwebhooks import Webhook

from alarms.models import Delivery
from alarms.webhooks.addresses import look_up, parse_destination, permitted_addresses
from common.errors import Refused
from tenants.audit.log import record
from tenants.crypto import data_key, decrypt
from tenants.jobs.task_queue import after_commit, enqueue_task
from tenants.locking import tenant_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

State = Delivery.State
TRIED_FOR = timedelta(days=3)
_SECONDS_PER_ATTEMPT = 10
_SECONDS_PER_RUN = 40
_LONGEST_WAIT_MINUTES = 60
_ATTEMPTS_KEPT = 20


def deliver_soon(tenant: Tenant) -> None:
    after_commit(
        lambda: enqueue_task("alarms.tasks.call", [tenant.slug], without_broker=lambda: deliver_due_webhooks(tenant))
    )


def deliver_due_webhooks(tenant: Tenant) -> None:
    """A receiver that cannot be reached is left alone until the next run, which is at most a minute away."""
    waiting = Delivery.objects.filter(state=State.WAITING)
    now = timezone.now()
    due = waiting.filter(next_attempt_at__lte=now, endpoint__is_enabled=True).select_related("endpoint")
    unreachable = set[int]()
    deadline = time.monotonic() + _SECONDS_PER_RUN
    while time.monotonic() < deadline:
        with transaction.atomic():
            free = due.exclude(endpoint__in=unreachable).select_for_update(skip_locked=True, of=["self"])
            delivery = free.order_by("next_attempt_at", "pk").first()
            if not delivery:
                break
            if _attempt(tenant, delivery) is None:
                unreachable.add(delivery.endpoint_id)
    waiting.filter(queued_at__lt=now - TRIED_FOR).update(state=State.FAILED)


def _attempt(tenant: Tenant, delivery: Delivery) -> int | None:
    status = None
    try:
        outcome = f"HTTP {(status := _send(tenant, delivery))}"
    except Refused as refusal:
        outcome = str(refusal)
    now = timezone.now()
    delivery.attempts = delivery.attempts + 1
    delivery.log = [*delivery.log, [now.isoformat(), outcome]][-_ATTEMPTS_KEPT:]
    if status and 200 <= status < 300:
        delivery.state = State.SENT
    delivery.next_attempt_at = now + timedelta(minutes=min(2 ** (delivery.attempts - 1), _LONGEST_WAIT_MINUTES))
    delivery.save(update_fields=["attempts", "log", "state", "next_attempt_at"])
    return status


def _send(tenant: Tenant, delivery: Delivery) -> int:
    """It follows no redirect, and reads nothing of the answer but its status."""
    endpoint = delivery.endpoint
    now = timezone.now()
    url = parse_destination(endpoint.url)
    addresses = permitted_addresses(endpoint.url, tenant.webhook_networks, look_up)
    key = decrypt(data_key(), bytes(endpoint.sealed_secret))
    if not key:
        raise Refused("署名キーを読めません。発行し直してください。")
    headers = {
        "Host": str(url.netloc),
        "Content-Type": "application/json",
        "User-Agent": "bssplatform",
        "webhook-id": delivery.message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(key).sign(delivery.message_id, now, delivery.payload),
    }
    cause = ""
    for address in addresses[:3]:
        pool = (
            urllib3.HTTPSConnectionPool(address, url.port or 443, server_hostname=str(url.host).strip("[]"))
            if url.scheme == "https"
            else urllib3.HTTPConnectionPool(address, url.port or 80)
        )
        try:
            with pool:
                answer = pool.urlopen(
                    "POST",
                    url.request_uri,
                    delivery.payload.encode(),
                    headers,
                    retries=False,
                    redirect=False,
                    timeout=urllib3.Timeout(total=_SECONDS_PER_ATTEMPT),
                    preload_content=False,
                )
                answer.close()
                return answer.status
        except urllib3.exceptions.HTTPError as error:
            cause = (
                "証明書か TLS の誤り" if isinstance(error, urllib3.exceptions.SSLError) else "接続できないか、応答なし"
            )
    raise Refused(f"送れません({cause})。")


def deliver_again(*, actor: Actor, deliveries: list[int]) -> int:
    """Under the same message IDs. Returns how many."""
    with tenant_transaction(actor, Permission.WEBHOOKS) as tenant:
        now = timezone.now()
        chosen = Delivery.objects.filter(id__any=deliveries)
        count = chosen.update(state=State.WAITING, attempts=0, queued_at=now, next_attempt_at=now)
        record(actor, "Webhook の再送", "Webhook", after={"件数": count})
        deliver_soon(tenant)
        return count

"""Signs and sends webhooks, as Standard Webhooks describes, and retries until the receiver answers 2xx."""

import time
from datetime import datetime, timedelta

import urllib3
from django.db import transaction
from django.utils import timezone
from standardwebhooks import Webhook
from urllib3.util import Url

from alarms.models import Delivery
from alarms.webhooks.addresses import parse_destination, permitted_addresses, resolve_host
from common.deadlines import DeadlineExceeded, call_in_time, deadline, with_deadlines
from common.errors import Refused
from tenants.audit.log import record
from tenants.crypto import data_key, decrypt
from tenants.jobs.task_queue import after_commit, enqueue_task
from tenants.locking import write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

_RETRY_PERIOD = timedelta(days=3)
_SECONDS_PER_ATTEMPT = 10
_SECONDS_TO_CONNECT = 3
_SECONDS_IN_PROCESS = 10
_LONGEST_WAIT_MINUTES = 60
_MAX_LOGGED_ATTEMPTS = 20
_MAX_ADDRESSES_TRIED = 3


def deliver_soon(tenant: Tenant) -> None:
    """Has the tenant's due webhooks sent once the current transaction commits."""

    def deliver_here() -> None:
        deliver_due_webhooks(tenant)

    after_commit(lambda: enqueue_task("alarms.tasks.call", [tenant.slug], without_broker=deliver_here))


def deliver_due_webhooks(
    tenant: Tenant, *, seconds: float = _SECONDS_IN_PROCESS, unreachable: set[int] | None = None
) -> bool:
    """Sends due webhooks for about `seconds`, and returns whether the time ran out first.

    An endpoint that gives no answer is added to `unreachable`, and is left alone until the next minute's run. Webhooks
    that have waited for three days are given up.
    """
    unreachable = set() if unreachable is None else unreachable
    waiting = Delivery.objects.filter(state=Delivery.State.WAITING)
    now = timezone.now()
    due = waiting.filter(next_attempt_at__lte=now, endpoint__is_enabled=True).select_related("endpoint")
    ends_at = time.monotonic() + seconds
    while True:
        if time.monotonic() > ends_at:
            return True
        with transaction.atomic():
            unlocked = due.exclude(endpoint__in=unreachable).select_for_update(skip_locked=True, of=["self"])
            delivery = unlocked.order_by("next_attempt_at", "pk").first()
            if not delivery:
                break
            status = _attempt(tenant, delivery)
            if status is None:
                unreachable.add(delivery.endpoint_id)
    waiting.filter(queued_at__lt=now - _RETRY_PERIOD).update(state=Delivery.State.FAILED)
    return False


def _attempt(tenant: Tenant, delivery: Delivery) -> int | None:
    """Sends a webhook once and stores the outcome. Returns the HTTP status, or None if there was no answer."""
    try:
        with deadline(_SECONDS_PER_ATTEMPT):
            status = _send(tenant, delivery)
        outcome = f"HTTP {status}"
    except DeadlineExceeded:
        status = None
        outcome = f"送れません({_SECONDS_PER_ATTEMPT}秒以内に応答なし)。"
    except Refused as refusal:
        status = None
        outcome = str(refusal)
    now = timezone.now()
    delivery.attempts += 1
    delivery.log = [*delivery.log, [now.isoformat(), outcome]][-_MAX_LOGGED_ATTEMPTS:]
    if status and 200 <= status < 300:
        delivery.state = Delivery.State.SENT
    wait_minutes = min(2 ** (delivery.attempts - 1), _LONGEST_WAIT_MINUTES)
    delivery.next_attempt_at = now + timedelta(minutes=wait_minutes)
    delivery.save(update_fields=["attempts", "log", "state", "next_attempt_at"])
    return status


def _send(tenant: Tenant, delivery: Delivery) -> int:
    """Posts a signed webhook to the first of its host's addresses that answers, and returns the HTTP status."""
    now = timezone.now()
    url = parse_destination(delivery.endpoint.url)
    # Checked at each attempt, as the host's addresses and the tenant's allowed networks may have changed.
    addresses = permitted_addresses(delivery.endpoint.url, tenant.webhook_networks, _resolve_in_time)
    headers = _signed_headers(delivery, url, now)
    cause = ""
    for address in addresses[:_MAX_ADDRESSES_TRIED]:
        try:
            return _post(address, url, delivery.payload.encode(), headers)
        except urllib3.exceptions.SSLError:
            cause = "証明書か TLS の誤り"
        except urllib3.exceptions.HTTPError:
            cause = "接続できないか、応答なし"
    raise Refused(f"送れません({cause})。")


def _resolve_in_time(host: str) -> list[str]:
    return call_in_time(lambda: resolve_host(host))


def _signed_headers(delivery: Delivery, url: Url, now: datetime) -> dict[str, str]:
    key = decrypt(data_key(), bytes(delivery.endpoint.sealed_secret))
    if not key:
        raise Refused("署名キーを読めません。発行し直してください。")
    return {
        "Host": str(url.netloc),
        "Content-Type": "application/json",
        "User-Agent": "bssplatform",
        "webhook-id": delivery.message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(key).sign(delivery.message_id, now, delivery.payload),
    }


def _post(address: str, url: Url, body: bytes, headers: dict[str, str]) -> int:
    """Posts to one checked IP address. It follows no redirect, and reads nothing of the response but its status."""
    pool: urllib3.HTTPConnectionPool
    if url.scheme == "https":
        host = str(url.host).strip("[]")
        pool = with_deadlines(urllib3.HTTPSConnectionPool)(address, url.port or 443, server_hostname=host)
    else:
        pool = with_deadlines(urllib3.HTTPConnectionPool)(address, url.port or 80)
    with pool:
        response = pool.urlopen(
            "POST",
            url.request_uri,
            body,
            headers,
            retries=False,
            redirect=False,
            timeout=urllib3.Timeout(connect=_SECONDS_TO_CONNECT, read=_SECONDS_PER_ATTEMPT),
            preload_content=False,
        )
        response.close()
        return response.status


def deliver_again(*, actor: Actor, deliveries: list[int]) -> int:
    """Queues the deliveries with these IDs again, under the same message IDs, and returns how many there were."""
    with write_transaction(actor, Permission.WEBHOOKS, locks=[]) as tenant:
        now = timezone.now()
        chosen = Delivery.objects.filter(id__any=deliveries)
        count = chosen.update(state=Delivery.State.WAITING, attempts=0, queued_at=now, next_attempt_at=now)
        record(actor, "Webhook の再送", "Webhook", after={"件数": count})
        deliver_soon(tenant)
        return count

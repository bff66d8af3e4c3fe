"""Stores a card provider's events as they arrive, and books them later, in that order.

An event is deleted once it is booked. If the process dies in between, it is booked again, which changes nothing.
"""

import functools
import hashlib
import logging
import time
from collections.abc import Mapping
from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone
from pydantic import TypeAdapter
from pydantic_core import PydanticSerializationError

from billing.payments.cards.gateway import (
    CardEvent,
    ChargeResult,
    DisputeEvent,
    RefundResult,
    RegistrationFinished,
)
from billing.payments.cards.webhook import book_event
from billing.payments.models import CollectionSettings, ProviderEvent
from billing.payments.providers.base import PROVIDERS, Provider
from common.errors import Refused, Unavailable
from tenants.jobs.task_queue import after_commit, enqueue_task
from tenants.locking import try_advisory_lock
from tenants.models import Tenant

logger = logging.getLogger(__name__)

_TYPES: dict[str, type[CardEvent]] = {
    ProviderEvent.Kind.REGISTRATION: RegistrationFinished,
    ProviderEvent.Kind.CHARGE: ChargeResult,
    ProviderEvent.Kind.REFUND: RefundResult,
    ProviderEvent.Kind.DISPUTE: DisputeEvent,
}
_SECONDS_PER_TURN = 5
_LONGEST_WAIT_MINUTES = 60
_MAX_ERROR_LENGTH = 300


@functools.cache
def _adapter(kind: str) -> TypeAdapter[CardEvent]:
    return TypeAdapter(_TYPES[kind])


def receive_event(provider: Provider, body: bytes, headers: Mapping[str, str]) -> None:
    """Has the provider's gateway check and read an event, and stores what it reports. It takes no lock."""
    event = provider.gateway().read_event(body, headers)
    if not event:
        return
    kind = next(kind for kind, event_type in _TYPES.items() if isinstance(event, event_type))
    try:
        content = _adapter(kind).dump_json(event, warnings="error")
    except PydanticSerializationError:
        raise Refused("The event has a field of another form than its type's.") from None
    stored = ProviderEvent(
        provider=provider.name,
        kind=kind,
        reference=event.holder_id if isinstance(event, RegistrationFinished) else event.charge_id,
        content=content.decode(),
        digest=hashlib.sha256(content).hexdigest(),
        received_at=timezone.now(),
        next_attempt_at=timezone.now(),
    )
    ProviderEvent.objects.bulk_create([stored], ignore_conflicts=True)
    book_events_soon(provider.tenant)


def book_events_soon(tenant: Tenant) -> None:
    """Has a worker book the tenant's due events, if it has any, once the current transaction has committed."""

    def book_here() -> None:
        _take_turn(tenant)

    def enqueue() -> None:
        enqueue_task("billing.payments.tasks.events", [tenant.slug], without_broker=book_here)

    if _due_events().exists():
        after_commit(enqueue)


def book_due_events(tenant: Tenant) -> None:
    """Books due events for a few seconds, and has a worker go on with any that are left."""
    if _take_turn(tenant):
        # This also finds an event whose own task came while the lock was taken.
        book_events_soon(tenant)


def _due_events() -> QuerySet[ProviderEvent]:
    return ProviderEvent.objects.filter(next_attempt_at__lte=timezone.now()).order_by("pk")


def _take_turn(tenant: Tenant) -> bool:
    """Books due events, oldest first. Returns False if it left them to another worker, or to the next minute."""
    ends_at = time.monotonic() + _SECONDS_PER_TURN
    with try_advisory_lock(tenant, "card events") as is_acquired:
        if not is_acquired:
            return False
        settings = CollectionSettings.of(tenant)
        while time.monotonic() < ends_at:
            stored = _due_events().first()
            if not stored:
                break
            try:
                event = _adapter(stored.kind).validate_json(stored.content)
                book_event(PROVIDERS[stored.provider](tenant, settings), event)
            except Unavailable:  # The books are busy, which is no fault of this event's.
                return False
            except Exception as error:
                _record_failure(stored, error)
            else:
                stored.delete()
    return True


def _record_failure(stored: ProviderEvent, error: Exception) -> None:
    """Shows why an event failed, and has it wait while the others go on. None is ever given up."""
    if isinstance(error, Refused):
        cause = str(error)
    else:
        cause = f"予期しないエラー({type(error).__name__})"
        logger.error("The card event %s could not be booked.", stored.pk, exc_info=error)
    wait = timedelta(minutes=min(2**stored.failures, _LONGEST_WAIT_MINUTES))
    ProviderEvent.objects.filter(pk=stored.pk).update(
        failures=stored.failures + 1, error=cause[:_MAX_ERROR_LENGTH], next_attempt_at=timezone.now() + wait
    )

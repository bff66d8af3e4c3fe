"""The calls to Stripe. Each is made outside any transaction, between one that announces it and one that records it."""

import logging
from collections.abc import Callable
from datetime import timedelta

from django.utils import timezone

from billing.payments.cards import validity_check
from billing.payments.collection import results
from billing.payments.collection.carry_over import carry, release
from billing.payments.ledger.session import LedgerSession, Status
from billing.payments.models import Card, Collection, CollectionSettings, Refund
from billing.payments.providers.stripe.events import gateway_transaction, record_charge, record_refund, settle_refund
from billing.payments.providers.stripe.gateway import Declined, Gateway, GatewayUnavailable, OutcomeUnknown
from billing.payments.services.allocation import use_credit
from tenants.jobs.task_queue import after_commit, enqueue_task
from tenants.locking import try_advisory_lock
from tenants.models import Tenant

logger = logging.getLogger(__name__)
LEAST_YEN = 50
_IN_FLIGHT_FOR = timedelta(minutes=10)
_MOST_SILENCES = 3
State = Collection.State


def enqueue_card_tasks(tenant: Tenant) -> None:
    after_commit(
        lambda: enqueue_task(
            "billing.payments.tasks.cards", [tenant.slug], without_broker=lambda: run_card_tasks(tenant)
        )
    )


def run_card_tasks(tenant: Tenant) -> None:
    """Every charge, refund and validity check that is waiting."""
    unfinished = ("prepared", "unknown")
    charges = Collection.objects.filter(provider="stripe", state__in=unfinished)
    tasks: list[tuple[Callable[[Tenant, Gateway, int], None], int]] = [
        *((_charge, key) for key in charges.order_by("state", "pk").values_list("pk", flat=True)),
        *((_refund, key) for key in Refund.objects.filter(state__in=unfinished).values_list("pk", flat=True)),
        *((validity_check.check_card, key) for key in Card.objects.filter(fault=None).values_list("pk", flat=True)),
    ]
    if tasks:
        # Whoever has the turn knows that an unknown outcome is nobody's work.
        with try_advisory_lock(tenant, "cards") as is_mine:
            if is_mine:
                _run(tenant, tasks)
    validity_check.report_when_done(tenant)


def _run(tenant: Tenant, tasks: list[tuple[Callable[[Tenant, Gateway, int], None], int]]) -> None:
    silences = 0
    try:
        gateway = Gateway(CollectionSettings.of(tenant))
        for task, key in tasks:
            try:
                task(tenant, gateway, key)
                silences = 0
            except OutcomeUnknown as silence:
                silences = silences + 1
                if silences >= _MOST_SILENCES:
                    raise GatewayUnavailable(str(silence)) from None
    except GatewayUnavailable as obstacle:
        logger.warning("Card work for %s waits: %s", tenant.slug, obstacle)
        Collection.objects.filter(provider="stripe", state=State.PREPARED).update(cause=str(obstacle))


def _charge(tenant: Tenant, gateway: Gateway, key: int) -> None:
    try:
        collection = Collection.objects.get(pk=key)
        found = (
            gateway.find_charge(collection.key, collection.details["holder"])
            if collection.state == State.UNKNOWN
            else None
        )
        if not found:
            with gateway_transaction(tenant) as book:
                if not _announce(book, collection := Collection.objects.get(pk=key)):
                    return
            found = gateway.charge(
                collection.key, collection.details["holder"], collection.details["card"], collection.amount
            )
        with gateway_transaction(tenant) as book:
            record_charge(book, found)
    except Declined as refusal:
        with gateway_transaction(tenant) as book:
            book.include(collection.customer_id)
            results.record_rejected(book, Collection.objects.get(pk=key), str(refusal))
    except (OutcomeUnknown, GatewayUnavailable) as silence:
        _mark_unknown(tenant, key, str(silence))
        raise


def _announce(book: LedgerSession, collection: Collection) -> bool:
    """Returns whether to charge. What has been paid in another way since the request is not charged."""
    if not collection.is_pending:
        return False
    book.include(collection.customer_id)
    debts = book.debts(collection.invoice_ids)
    was_sent = collection.state == State.UNKNOWN
    if was_sent and sum(debt.owed for debt in debts) != collection.amount:
        # Its key stands for the old amount, and the first call may still be on its way.
        if collection.attempted_at and timezone.now() - collection.attempted_at > _IN_FLIGHT_FOR:
            carry(book, release(book, collection, State.WITHDRAWN, "送信されないうちに金額が変わりました"))
        return False
    if not was_sent:
        release(book, collection, State.WITHDRAWN)
        use_credit(book, collection.customer_id)
        amount = sum(debt.owed for debt in debts)
        if amount < LEAST_YEN:
            carry(book, debts)
            return False
        card = Card.objects.get(customer=collection.customer_id)
        collection.amount = amount
        collection.details = {"holder": card.holder_id, "card": card.card_id}
        for debt in debts:
            book.touch(debt).held_by = collection.pk
    book.keep(collection).state = State.UNKNOWN
    collection.attempted_at = timezone.now()
    return True


def _mark_unknown(tenant: Tenant, key: int, cause: str) -> None:
    with gateway_transaction(tenant) as book:
        collection = Collection.objects.filter(pk=key, state=State.UNKNOWN).first()
        if collection:
            book.keep(collection).cause = cause
            for debt in (debt for debt in book.debts(collection.invoice_ids) if debt.balance):
                book.touch(debt).status = Status.FAILED


def _refund(tenant: Tenant, gateway: Gateway, key: int) -> None:
    refund = Refund.objects.select_related("payment").get(pk=key)
    assert refund.payment
    if refund.state not in (Refund.State.PREPARED, Refund.State.UNKNOWN):
        return
    found = gateway.find_refund(refund.key, refund.payment.reference) if refund.state == Refund.State.UNKNOWN else None
    Refund.objects.filter(pk=key, state=Refund.State.PREPARED).update(state=Refund.State.UNKNOWN)
    try:
        found = found or gateway.refund(refund.key, refund.payment.reference, refund.amount)
        with gateway_transaction(tenant) as book:
            record_refund(book, found)
    except Declined as refusal:
        with gateway_transaction(tenant) as book:
            settle_refund(book, Refund.objects.get(pk=key), str(refusal))

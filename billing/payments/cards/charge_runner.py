"""Sends waiting card charges and refunds to their gateways, so that each moves money exactly once.

No call is made inside a transaction. Before the call, its row is committed as UNKNOWN; after it, the result is
recorded. If the reply is lost or the worker dies in between, the next run finds the row UNKNOWN, and looks it up at
the provider before it sends anything again.
"""

import logging
from collections.abc import Callable
from datetime import timedelta
from typing import Any, NamedTuple

from django.db.models import F, Q, QuerySet
from django.utils import timezone

from billing.invoices.models import PaymentState
from billing.payments import alarm_events
from billing.payments.cards import validity_check
from billing.payments.cards.events import (
    MISSING_CARD,
    gateway_transaction,
    record_charge,
    record_missing_card,
    record_refund,
)
from billing.payments.cards.gateway import (
    AccountRefused,
    CardGateway,
    ChargeRequest,
    ChargeResult,
    GatewayBusy,
    GatewayError,
    GatewayUnavailable,
    NotFound,
    Outcome,
    RefundResult,
)
from billing.payments.collection.carry_over import carry_over, end_request
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Card, Collection, CollectionSettings, Notice, Refund
from billing.payments.providers.base import PROVIDERS, Provider
from billing.payments.services.allocation import use_credit
from tenants.jobs.task_queue import after_commit, enqueue_task
from tenants.locking import try_advisory_lock
from tenants.models import Tenant

logger = logging.getLogger(__name__)

MIN_CHARGE_YEN = 50
"""The smallest amount that is charged to a card."""
_MAX_TIME_IN_FLIGHT = timedelta(minutes=10)
_MAX_UNKNOWNS_IN_A_ROW = 5
_FAILURES_WITHOUT_DELAY = 2
_FAILURES_BEFORE_ALARM = 8
_MAX_DELAY_MINUTES = 60


class _Queue(NamedTuple):
    """One kind of card work: the rows that wait for it, and the function that does it for a row's ID."""

    title: str
    rows: QuerySet[Any]
    send: Callable[[Provider, CardGateway, int], None]


def enqueue_card_tasks(tenant: Tenant) -> None:
    """Has a worker run the tenant's card tasks, once the current transaction has committed."""

    def enqueue() -> None:
        enqueue_task("billing.payments.tasks.cards", [tenant.slug], without_broker=lambda: run_card_tasks(tenant))

    after_commit(enqueue)


def run_card_tasks(tenant: Tenant) -> None:
    """Sends every refund, charge and validity check that is waiting, each to the provider that its row names."""
    waiting = [
        (name, queue)
        for queue in _queues()
        for name in queue.rows.order_by("provider").values_list("provider", flat=True).distinct()
    ]
    if waiting:
        # Only one worker runs a tenant's tasks, so an UNKNOWN row is never one that another worker is sending now.
        with try_advisory_lock(tenant, "cards") as has_lock:
            if has_lock:
                settings = CollectionSettings.of(tenant)
                for name, queue in waiting:
                    _run_queue(PROVIDERS[name](tenant, settings), queue)
    validity_check.report_when_done(tenant)


def _queues() -> list[_Queue]:
    is_due = Q(provider__in=[name for name, provider in PROVIDERS.items() if provider.has_gateway])
    is_due &= Q(retry_at=None) | Q(retry_at__lte=timezone.now())
    refunds = Refund.objects.filter(is_due, state__in=(Refund.State.PREPARED, Refund.State.UNKNOWN))
    charges = Collection.objects.filter(is_due, state__in=(Collection.State.PREPARED, Collection.State.UNKNOWN))
    return [
        _Queue("返金", refunds, _send_refund),
        _Queue("決済", charges, _send_charge),
        _Queue("有効性確認", Card.objects.filter(is_due, fault=None), validity_check.check_card),
    ]


def _run_queue(provider: Provider, queue: _Queue) -> None:
    """Sends a provider's rows in turn. If it is unavailable, or keeps failing to answer, the rest wait for a later run.

    The rows that have failed most go last, so that they never hold up the others.
    """
    rows = queue.rows.filter(provider=provider.name).order_by("failures", "pk")
    gateway = None
    unknowns_in_a_row = 0
    for pk, customer_id, failures in list(rows.values_list("pk", "customer", "failures")):
        row = rows.model.objects.filter(pk=pk)
        try:
            gateway = gateway or provider.gateway()
            queue.send(provider, gateway, pk)
            unknowns_in_a_row = 0
        except GatewayUnavailable as error:
            row.update(failures=F("failures") + 1)
            _record_stop(provider, queue, customer_id, error)
            return
        except GatewayError as error:
            row.update(failures=F("failures") + 1, retry_at=timezone.now() + _delay_after(failures + 1))
            if failures + 1 >= _FAILURES_BEFORE_ALARM:
                with gateway_transaction(provider.tenant) as ledger:
                    note = f"カードの{queue.title}の結果を確認できないままです。{error}"
                    ledger.notify(alarm_events.UNBILLABLE, customer_id, f"{queue.title} {pk}", note)
            unknowns_in_a_row += 1
            if unknowns_in_a_row >= _MAX_UNKNOWNS_IN_A_ROW:
                _record_stop(provider, queue, customer_id, error)
                return


def _delay_after(failures: int) -> timedelta:
    """Returns how long a row waits after so many failures: not at all at first, and then twice as long each time."""
    if failures <= _FAILURES_WITHOUT_DELAY:
        return timedelta()
    return timedelta(minutes=min(2 ** (failures - _FAILURES_WITHOUT_DELAY), _MAX_DELAY_MINUTES))


def _record_stop(provider: Provider, queue: _Queue, customer_id: int, error: GatewayError) -> None:
    """Shows why a queue has stopped, and raises the alarm once a day, naming the customer at whom it stopped."""
    logger.warning("Card work for %s waits: %s", provider.tenant.slug, error)
    with gateway_transaction(provider.tenant) as ledger:
        if queue.rows.model is Collection:
            unsent = Collection.objects.filter(provider=provider.name, state=Collection.State.PREPARED)
            unsent.exclude(cause=str(error)).update(cause=str(error))
        key = f"{provider.name} {queue.title} {provider.tenant.today()}"
        if isinstance(error, GatewayBusy) or Notice.objects.filter(key=key).exists():
            return
        note = f"カードの{queue.title}が止まっています。お客さまの問題ではなく、解消すると再開します。{error}"
        ledger.notify(alarm_events.UNBILLABLE, customer_id, key, note)


def _send_charge(provider: Provider, gateway: CardGateway, collection_id: int) -> None:
    """Charges a request, unless an earlier attempt has, and records the result."""
    tenant = provider.tenant
    collection = Collection.objects.select_related("customer").get(pk=collection_id)
    subject = charge_subject(collection)
    may_have_charged = collection.state == Collection.State.UNKNOWN
    try:
        charge = _find_earlier_charge(gateway, collection)
        if not charge:
            with gateway_transaction(tenant) as ledger:
                # Read it again under the lock: a webhook or staff may have ended it.
                collection = Collection.objects.get(pk=collection_id)
                should_charge = _begin_attempt(ledger, provider, collection)
            if not should_charge:
                return
            details = collection.details
            attempt = details.get("attempt", 0)
            charge = gateway.charge(
                ChargeRequest(collection.key, details["holder"], details["card"], collection.amount, subject, attempt)
            )
    except GatewayError as error:
        with gateway_transaction(tenant) as ledger:
            _record_failed_call(ledger, collection_id, error, may_have_charged=may_have_charged)
        if isinstance(error, NotFound) and not may_have_charged:
            return
        raise
    with gateway_transaction(tenant) as ledger:
        record_charge(ledger, provider.name, charge)


def charge_subject(collection: Collection) -> str:
    """Returns what a request is for, as a gateway is told it."""
    return f"{collection.customer.code} {collection.month}"


def _find_earlier_charge(gateway: CardGateway, collection: Collection) -> ChargeResult | None:
    """Returns what an earlier attempt charged. A request that was ever sent is looked up before it is sent again."""
    if not collection.attempted_at and collection.state != Collection.State.UNKNOWN:
        return None
    try:
        return gateway.find_charge(collection.key, collection.details["holder"])
    except NotFound:
        # The charge may have been made in an account that the present key cannot see.
        if collection.state == Collection.State.UNKNOWN:
            raise
        return None


def _begin_attempt(ledger: LedgerSession, provider: Provider, collection: Collection) -> bool:
    """Marks a request as being charged. Returns False instead if it must not be charged now."""
    if not collection.is_pending:
        return False
    ledger.include(collection.customer_id)
    debts = ledger.debts(collection.invoice_ids)
    if collection.state == Collection.State.UNKNOWN:
        may_charge = _prepare_retry(ledger, collection, debts)
    else:
        may_charge = _prepare_first_attempt(ledger, provider, collection, debts)
    if not may_charge:
        return False

    # This write prevents a double charge. It is committed before the gateway is called, so whatever happens next, the
    # following run looks the charge up instead of making it again.
    collection.state = Collection.State.UNKNOWN
    collection.attempted_at = timezone.now()
    ledger.keep(collection)
    return True


def _prepare_first_attempt(
    ledger: LedgerSession, provider: Provider, collection: Collection, debts: list[PaymentState]
) -> bool:
    """Sets a request to what is owed now, and to the present card. Returns whether there is a charge to make.

    What the customer has paid in another way since the request was made, or has disputed, is not charged.
    """
    # Credit only pays invoices that no request holds, so they are freed first.
    end_request(ledger, collection, Collection.State.WITHDRAWN)
    use_credit(ledger, collection.customer_id)
    debts = [debt for debt in debts if debt.collect_month]  # The others have been disputed.
    amount = sum(debt.owed for debt in debts)
    if amount < provider.least:
        carry_over(ledger, debts)
        return False
    card = Card.registered().filter(customer=collection.customer_id, provider=provider.name).first()
    if not card:
        _withdraw_for_lack_of_card(ledger, collection)
        return False

    collection.amount = amount
    collection.invoice_ids = [debt.invoice_id for debt in debts]
    collection.details |= {"holder": card.holder_id, "card": card.card_id}
    for debt in debts:
        ledger.touch(debt)
        # Held again, so that no other request collects the invoice while the charge is under way.
        debt.held_by = collection.pk
    return True


def _prepare_retry(ledger: LedgerSession, collection: Collection, debts: list[PaymentState]) -> bool:
    """Returns whether a charge that the provider has no record of can be sent again, under the same key."""
    if sum(debt.owed for debt in debts) == collection.amount:
        return True
    # The key stands for the old amount, so it cannot be sent again. The first call may still be on its way, so the
    # invoices stay held until it can no longer arrive.
    if collection.attempted_at and timezone.now() - collection.attempted_at > _MAX_TIME_IN_FLIGHT:
        freed = end_request(ledger, collection, Collection.State.WITHDRAWN, "送信されないうちに金額が変わりました")
        carry_over(ledger, freed)
    return False


def _withdraw_for_lack_of_card(ledger: LedgerSession, collection: Collection) -> None:
    """Withdraws a request, so that it can be made again in the same month once the customer has registered a card."""
    end_request(ledger, collection, Collection.State.WITHDRAWN, MISSING_CARD)
    ledger.notify(alarm_events.UNBILLABLE, collection.customer_id, collection.number, MISSING_CARD)


def _record_failed_call(
    ledger: LedgerSession, collection_id: int, error: GatewayError, *, may_have_charged: bool
) -> None:
    """Records a charge's call that gave no result. `may_have_charged` is about the calls before this one."""
    collection = Collection.objects.filter(pk=collection_id, state=Collection.State.UNKNOWN).first()
    if not collection:
        return
    collection.cause = str(error)
    if isinstance(error, AccountRefused):
        collection.details["attempt"] = collection.details.get("attempt", 0) + 1
    ledger.keep(collection)

    if may_have_charged or not isinstance(error, GatewayUnavailable | NotFound):
        # The invoices stay held, because the charge may have gone through.
        for debt in ledger.debts(collection.invoice_ids):
            if debt.balance:
                ledger.touch(debt)
                debt.status = PaymentState.Status.FAILED
    elif isinstance(error, NotFound):
        ledger.include(collection.customer_id)
        record_missing_card(collection.provider, collection.details["card"])
        _withdraw_for_lack_of_card(ledger, collection)
    else:
        # Nothing was charged, so the request waits like those that have not been sent.
        collection.state = Collection.State.PREPARED


def _send_refund(provider: Provider, gateway: CardGateway, refund_id: int) -> None:
    """Refunds to a card, unless an earlier attempt has, and records the result."""
    refund = Refund.objects.select_related("payment").get(pk=refund_id)
    assert refund.payment
    if refund.state not in (Refund.State.PREPARED, Refund.State.UNKNOWN):
        return
    charge_id = refund.payment.reference
    if refund.state == Refund.State.UNKNOWN:
        # An earlier attempt may have paid it out, so ask before refunding again.
        result = gateway.find_refund(refund.key, charge_id) or gateway.refund(refund.key, charge_id, refund.amount)
    else:
        result = _first_refund_attempt(gateway, refund, charge_id)
    with gateway_transaction(provider.tenant) as ledger:
        record_refund(ledger, provider.name, result)


def _first_refund_attempt(gateway: CardGateway, refund: Refund, charge_id: str) -> RefundResult:
    row = Refund.objects.filter(pk=refund.pk)
    # This write prevents a double refund: it is committed before the call, so a later run looks the refund up first.
    row.filter(state=Refund.State.PREPARED).update(state=Refund.State.UNKNOWN)
    try:
        return gateway.refund(refund.key, charge_id, refund.amount)
    except NotFound as error:
        return RefundResult(Outcome.FAILED, refund.key, charge_id, refund.amount, str(error))
    except GatewayUnavailable:
        row.filter(state=Refund.State.UNKNOWN).update(state=Refund.State.PREPARED)
        raise

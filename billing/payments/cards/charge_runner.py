"""Sends waiting card charges and refunds to Stripe, so that each moves money exactly once.

No call is made inside a transaction. Before the call, its row is committed as UNKNOWN; after it, the result is
recorded. If the reply is lost or the worker dies in between, the next run finds the row UNKNOWN, and looks it up at
Stripe before it sends anything again.
"""

import logging
from collections.abc import Callable
from datetime import timedelta

from django.utils import timezone

from billing.invoices.models import PaymentState
from billing.payments.cards import validity_check
from billing.payments.collection import results
from billing.payments.collection.carry_over import carry_over, end_request
from billing.payments.ledger.session import LedgerSession
from billing.payments.models import Card, Collection, CollectionSettings, Refund
from billing.payments.providers.base import STRIPE
from billing.payments.providers.stripe.events import finish_refund, gateway_transaction, record_charge, record_refund
from billing.payments.providers.stripe.gateway import Declined, Gateway, GatewayUnavailable, OutcomeUnknown
from billing.payments.services.allocation import use_credit
from tenants.jobs.task_queue import after_commit, enqueue_task
from tenants.locking import try_advisory_lock
from tenants.models import Tenant

logger = logging.getLogger(__name__)

MIN_CHARGE_YEN = 50
"""The smallest amount that Stripe charges."""
_MAX_TIME_IN_FLIGHT = timedelta(minutes=10)
_MAX_UNKNOWNS_IN_A_ROW = 3

_CardTask = tuple[Callable[[Tenant, Gateway, int], None], int]
"""A function that calls Stripe, and the ID of the row to call it for."""


def enqueue_card_tasks(tenant: Tenant) -> None:
    """Has a worker run the tenant's card tasks, once the current transaction has committed."""

    def enqueue() -> None:
        enqueue_task("billing.payments.tasks.cards", [tenant.slug], without_broker=lambda: run_card_tasks(tenant))

    after_commit(enqueue)


def run_card_tasks(tenant: Tenant) -> None:
    """Sends every charge, refund and validity check that is waiting."""
    tasks = _waiting_tasks()
    if tasks:
        # Only one worker runs a tenant's tasks, so an UNKNOWN row is never one that another worker is sending now.
        with try_advisory_lock(tenant, "cards") as has_lock:
            if has_lock:
                _run_tasks(tenant, tasks)
    validity_check.report_when_done(tenant)


def _waiting_tasks() -> list[_CardTask]:
    charges = Collection.objects.filter(
        provider=STRIPE, state__in=(Collection.State.PREPARED, Collection.State.UNKNOWN)
    ).order_by("state", "pk")
    refunds = Refund.objects.filter(state__in=(Refund.State.PREPARED, Refund.State.UNKNOWN))
    unchecked_cards = Card.objects.filter(fault=None)

    tasks: list[_CardTask] = []
    tasks += [(_send_charge, pk) for pk in charges.values_list("pk", flat=True)]
    tasks += [(_send_refund, pk) for pk in refunds.values_list("pk", flat=True)]
    tasks += [(validity_check.check_card, pk) for pk in unchecked_cards.values_list("pk", flat=True)]
    return tasks


def _run_tasks(tenant: Tenant, tasks: list[_CardTask]) -> None:
    """Runs the tasks in turn. If Stripe is unavailable, or keeps failing to answer, the rest wait for the next run."""
    unknowns_in_a_row = 0
    try:
        gateway = Gateway(CollectionSettings.of(tenant))
        for task, pk in tasks:
            try:
                task(tenant, gateway, pk)
                unknowns_in_a_row = 0
            except OutcomeUnknown as error:
                unknowns_in_a_row += 1
                if unknowns_in_a_row >= _MAX_UNKNOWNS_IN_A_ROW:
                    raise GatewayUnavailable(str(error)) from None
    except GatewayUnavailable as error:
        logger.warning("Card work for %s waits: %s", tenant.slug, error)
        Collection.objects.filter(provider=STRIPE, state=Collection.State.PREPARED).update(cause=str(error))


def _send_charge(tenant: Tenant, gateway: Gateway, collection_id: int) -> None:
    """Charges a request, unless an earlier attempt has, and records the result."""
    collection = Collection.objects.get(pk=collection_id)
    try:
        intent = None
        if collection.state == Collection.State.UNKNOWN:
            # An earlier attempt may have charged the card, so ask before charging again.
            intent = gateway.find_charge(collection.key, collection.details["holder"])
        if not intent:
            with gateway_transaction(tenant) as ledger:
                # Read it again under the lock: a webhook or staff may have ended it.
                collection = Collection.objects.get(pk=collection_id)
                should_charge = _begin_attempt(ledger, collection)
            if not should_charge:
                return
            details = collection.details
            intent = gateway.charge(collection.key, details["holder"], details["card"], collection.amount)
        with gateway_transaction(tenant) as ledger:
            record_charge(ledger, intent)
    except Declined as refusal:
        with gateway_transaction(tenant) as ledger:
            ledger.include(collection.customer_id)
            results.record_rejected(ledger, Collection.objects.get(pk=collection_id), str(refusal))
    except (OutcomeUnknown, GatewayUnavailable) as error:
        _record_unknown_outcome(tenant, collection_id, str(error))
        raise


def _begin_attempt(ledger: LedgerSession, collection: Collection) -> bool:
    """Marks a request as being charged. Returns False instead if it must not be charged now."""
    if not collection.is_pending:
        return False
    ledger.include(collection.customer_id)
    debts = ledger.debts(collection.invoice_ids)
    if collection.state == Collection.State.UNKNOWN:
        may_charge = _prepare_retry(ledger, collection, debts)
    else:
        may_charge = _prepare_first_attempt(ledger, collection, debts)
    if not may_charge:
        return False

    # This write prevents a double charge. It is committed before Stripe is called, so whatever happens next, the
    # following run looks the charge up instead of making it again.
    collection.state = Collection.State.UNKNOWN
    collection.attempted_at = timezone.now()
    ledger.keep(collection)
    return True


def _prepare_first_attempt(ledger: LedgerSession, collection: Collection, debts: list[PaymentState]) -> bool:
    """Sets a request to what is owed now, and to the present card. Returns whether enough is left to charge.

    What the customer has paid in another way since the request was made is not charged.
    """
    # Credit only pays invoices that no request holds, so they are freed first.
    end_request(ledger, collection, Collection.State.WITHDRAWN)
    use_credit(ledger, collection.customer_id)
    amount = sum(debt.owed for debt in debts)
    if amount < MIN_CHARGE_YEN:
        carry_over(ledger, debts)
        return False

    card = Card.objects.get(customer=collection.customer_id)
    collection.amount = amount
    collection.details = {"holder": card.holder_id, "card": card.card_id}
    for debt in debts:
        ledger.touch(debt)
        # Held again, so that no other request collects the invoice while the charge is under way.
        debt.held_by = collection.pk
    return True


def _prepare_retry(ledger: LedgerSession, collection: Collection, debts: list[PaymentState]) -> bool:
    """Returns whether a charge that Stripe has no record of can be sent again, under the same key."""
    if sum(debt.owed for debt in debts) == collection.amount:
        return True
    # The key stands for the old amount, so it cannot be sent again. The first call may still be on its way, so the
    # invoices stay held until it can no longer arrive.
    if collection.attempted_at and timezone.now() - collection.attempted_at > _MAX_TIME_IN_FLIGHT:
        freed = end_request(ledger, collection, Collection.State.WITHDRAWN, "送信されないうちに金額が変わりました")
        carry_over(ledger, freed)
    return False


def _record_unknown_outcome(tenant: Tenant, collection_id: int, cause: str) -> None:
    """Shows a charge that had no answer as 入金異常. Its invoices stay held, because it may have gone through."""
    with gateway_transaction(tenant) as ledger:
        collection = Collection.objects.filter(pk=collection_id, state=Collection.State.UNKNOWN).first()
        if not collection:
            return
        collection.cause = cause
        ledger.keep(collection)
        for debt in ledger.debts(collection.invoice_ids):
            if debt.balance:
                ledger.touch(debt)
                debt.status = PaymentState.Status.FAILED


def _send_refund(tenant: Tenant, gateway: Gateway, refund_id: int) -> None:
    """Refunds to a card, unless an earlier attempt has, and records the result."""
    refund = Refund.objects.select_related("payment").get(pk=refund_id)
    assert refund.payment
    if refund.state not in (Refund.State.PREPARED, Refund.State.UNKNOWN):
        return
    stripe_refund = None
    if refund.state == Refund.State.UNKNOWN:
        # An earlier attempt may have paid it out, so ask before refunding again.
        stripe_refund = gateway.find_refund(refund.key, refund.payment.reference)

    # This write prevents a double refund: it is committed before Stripe is called, so a later run looks it up first.
    Refund.objects.filter(pk=refund_id, state=Refund.State.PREPARED).update(state=Refund.State.UNKNOWN)
    try:
        if not stripe_refund:
            stripe_refund = gateway.refund(refund.key, refund.payment.reference, refund.amount)
        with gateway_transaction(tenant) as ledger:
            record_refund(ledger, stripe_refund)
    except Declined as refusal:
        with gateway_transaction(tenant) as ledger:
            finish_refund(ledger, Refund.objects.get(pk=refund_id), failure=str(refusal))

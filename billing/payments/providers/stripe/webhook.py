"""Handles Stripe's signed webhook events. They may repeat, and come in any order."""

from billing.payments.cards.registration import finish_registration
from billing.payments.models import CollectionSettings
from billing.payments.providers.stripe import events
from billing.payments.providers.stripe.gateway import verify_event
from tenants.models import Tenant

_CARD_REGISTERED = "checkout.session.completed"
_CHARGE_EVENTS = ("payment_intent.succeeded", "payment_intent.payment_failed")
_REFUND_EVENTS = ("refund.created", "refund.updated", "refund.failed")
_FUNDS_WITHDRAWN = "charge.dispute.funds_withdrawn"
_FUNDS_REINSTATED = "charge.dispute.funds_reinstated"
EVENT_TYPES = (_CARD_REGISTERED, *_CHARGE_EVENTS, *_REFUND_EVENTS, _FUNDS_WITHDRAWN, _FUNDS_REINSTATED)


def receive_event(tenant: Tenant, body: bytes, signature: str) -> None:
    """Checks an event's signature, and books what it reports. A type that is not in `EVENT_TYPES` is ignored."""
    event = verify_event(CollectionSettings.of(tenant), body, signature)
    event_type = event.get("type")
    if event_type not in EVENT_TYPES:
        return
    stripe_object = event["data"]["object"]
    if event_type == _CARD_REGISTERED:
        finish_registration(tenant, stripe_object["id"])
        return
    with events.gateway_transaction(tenant) as ledger:
        if event_type in _CHARGE_EVENTS:
            events.record_charge(ledger, stripe_object)
        elif event_type in _REFUND_EVENTS:
            events.record_refund(ledger, stripe_object)
        else:
            events.record_dispute(ledger, stripe_object, is_won=event_type == _FUNDS_REINSTATED)

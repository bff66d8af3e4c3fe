"""Stripe's signed events. They may repeat, and come in any order."""

from billing.payments.cards.registration import finish_registration
from billing.payments.models import CollectionSettings
from billing.payments.providers.stripe import events
from billing.payments.providers.stripe.gateway import verified_event
from tenants.models import Tenant

_CHARGES = ("payment_intent.succeeded", "payment_intent.payment_failed")
_REFUNDS = ("refund.created", "refund.updated", "refund.failed")
_DISPUTES = ("charge.dispute.funds_withdrawn", "charge.dispute.funds_reinstated")
_REGISTERED = "checkout.session.completed"
EVENT_TYPES = (_REGISTERED, *_CHARGES, *_REFUNDS, *_DISPUTES)


def receive_event(tenant: Tenant, body: bytes, signature: str) -> None:
    event = verified_event(CollectionSettings.of(tenant), body, signature)
    kind = event.get("type")
    if kind not in EVENT_TYPES:
        return
    subject = event["data"]["object"]
    if kind == _REGISTERED:
        finish_registration(tenant, subject["id"])
        return
    with events.gateway_transaction(tenant) as book:
        if kind in _CHARGES:
            events.record_charge(book, subject)
        elif kind in _REFUNDS:
            events.record_refund(book, subject)
        else:
            events.record_dispute(book, subject, is_won=kind == _DISPUTES[1])

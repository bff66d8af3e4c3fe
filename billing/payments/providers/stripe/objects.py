"""Reads Stripe's objects and events as the gateway's typed results."""

from datetime import UTC, date, datetime
from typing import Any

from billing.payments.cards.gateway import (
    CardEvent,
    ChargeResult,
    DisputeEvent,
    Outcome,
    RefundResult,
    RegistrationFinished,
)
from common.dates import day_in_japan

Json = dict[str, Any]
METADATA_KEY = "bss_key"
"""The entry of Stripe's metadata that holds our key for a charge or a refund."""

_CARD_REGISTERED = "checkout.session.completed"
_CHARGE_EVENTS = ("payment_intent.succeeded", "payment_intent.payment_failed")
_REFUND_EVENTS = ("refund.created", "refund.updated", "refund.failed")
_FUNDS_WITHDRAWN = "charge.dispute.funds_withdrawn"
_FUNDS_REINSTATED = "charge.dispute.funds_reinstated"
EVENT_TYPES = (_CARD_REGISTERED, *_CHARGE_EVENTS, *_REFUND_EVENTS, _FUNDS_WITHDRAWN, _FUNDS_REINSTATED)

_CAUSES = {
    "expired_card": "有効期限切れ",
    "insufficient_funds": "利用枠の不足",
    "authentication_required": "本人認証が必要",
    "card_declined": "カード会社が拒否",
}


def decline_cause(error: Json | None) -> str:
    """Returns the text that staff see for one of Stripe's errors about a card."""
    error = error or {}
    code = error.get("decline_code") or error.get("code") or "card_declined"
    return _CAUSES.get(code, f"カード会社が拒否({code})")


def our_key(stripe_object: Json) -> str:
    """Returns the key that we gave a charge or a refund, or an empty string if we did not make it."""
    metadata = stripe_object.get("metadata") or {}
    return str(metadata.get(METADATA_KEY, ""))


def _created_on(stripe_object: Json) -> date | None:
    created = stripe_object.get("created")
    return day_in_japan(datetime.fromtimestamp(created, UTC)) if created else None


def intent_outcome(intent: Json) -> tuple[Outcome, str]:
    """Returns how a PaymentIntent or a SetupIntent stands, and why if it has failed."""
    status = intent["status"]
    if status == "succeeded":
        return Outcome.SUCCEEDED, ""
    if status == "requires_action":
        # The customer is not there to authenticate.
        return Outcome.FAILED, _CAUSES["authentication_required"]
    if status in ("requires_payment_method", "canceled"):
        return Outcome.FAILED, decline_cause(intent.get("last_payment_error") or intent.get("last_setup_error"))
    return Outcome.PENDING, ""


def charge_result(intent: Json) -> ChargeResult:
    """Returns what a PaymentIntent says."""
    outcome, cause = intent_outcome(intent)
    return ChargeResult(outcome, our_key(intent), intent["amount"], intent["id"], _created_on(intent), cause)


def refund_result(refund: Json) -> RefundResult:
    """Returns what a Refund says."""
    cause = ""
    if refund["status"] in ("failed", "canceled"):
        outcome = Outcome.FAILED
        cause = refund.get("failure_reason") or "Stripe で失敗"
    else:
        outcome = Outcome.SUCCEEDED if refund["status"] == "succeeded" else Outcome.PENDING
    return RefundResult(outcome, our_key(refund) or refund["id"], refund["payment_intent"], refund["amount"], cause)


def card_event(event: Json) -> CardEvent | None:
    """Returns what an Event says, or None if it cannot be about a card or a charge of ours."""
    event_type = event.get("type")
    if event_type not in EVENT_TYPES:
        return None
    subject = event["data"]["object"]
    if event_type == _CARD_REGISTERED:
        return RegistrationFinished(subject["id"], subject.get("customer") or "")
    if event_type in _CHARGE_EVENTS:
        return charge_result(subject)
    if not subject.get("payment_intent"):
        return None
    if event_type in _REFUND_EVENTS:
        return refund_result(subject)
    return DisputeEvent(
        dispute_id=subject["id"],
        charge_id=subject["payment_intent"],
        amount=subject.get("amount"),
        is_won=event_type == _FUNDS_REINSTATED,
        moved_date=_created_on(event),
        opened_date=_created_on(subject),
    )

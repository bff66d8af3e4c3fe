"""The card gateway for Stripe's API, over its SDK. Nothing here touches the database."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from functools import cached_property
from http import HTTPStatus
from typing import Any

from django.conf import settings

from billing.payments.cards.gateway import (
    AccountRefused,
    CardEvent,
    CardGateway,
    ChargeRequest,
    ChargeResult,
    CheckResult,
    GatewayBusy,
    GatewayUnavailable,
    NotFound,
    Outcome,
    OutcomeUnknown,
    RefundResult,
    SavedCard,
)
from billing.payments.providers.stripe import objects
from billing.payments.providers.stripe.objects import METADATA_KEY, Json
from common.deadlines import DeadlineExceeded, deadline
from common.errors import Refused

_PAGE_SIZE = 100
_SECONDS_PER_CALL = 30
_SECONDS_FOR_A_PAGE = 10
"""For the calls that a customer's web request waits for."""
_MAX_CODE_LENGTH = 60


class _Declined(AccountRefused):
    """Stripe refused this card or this amount. A call that sends neither lets it pass as the account's trouble."""


def _refusal(status: int, error: Json) -> Exception:
    """Returns the exception for a call that Stripe has definitely refused.

    The card is blamed only where Stripe blames it. An account that is not activated, for one, gets a bare 400.
    """
    code = str(error.get("code") or "")
    if status == HTTPStatus.PAYMENT_REQUIRED:
        return _Declined(objects.decline_cause(error))
    if code in ("amount_too_large", "amount_too_small"):
        return _Declined(f"Stripe で扱えない金額({code})")
    names_card = error.get("param") in ("customer", "payment_method")
    if status == HTTPStatus.NOT_FOUND or code == "resource_missing" or names_card:
        return NotFound("Stripe のこのアカウントには、その顧客・カード・決済がありません。キーを変えていませんか。")
    return AccountRefused(
        f"Stripe が依頼を受け付けません({code[:_MAX_CODE_LENGTH] or status})。"
        "Stripe の管理画面で、アカウントが有効になっているかと、エラーの記録を確認してください。"
    )


@contextmanager
def _exchange(seconds: float | None = None) -> Iterator[None]:
    """Gives the block's calls a deadline, and turns the SDK's errors into ours.

    Whatever is not a definite refusal leaves the outcome unknown.
    """
    import stripe

    try:
        with deadline(seconds or _SECONDS_PER_CALL):
            yield
    except DeadlineExceeded:
        raise OutcomeUnknown("Stripe が時間内に応答しません。") from None
    except (stripe.CardError, stripe.InvalidRequestError) as error:
        # A key that is in use means that an earlier call is still running, and may yet succeed.
        if error.http_status in (400, 402, 404) and error.code != "idempotency_key_in_use":
            body: Any = error.json_body or {}
            raise _refusal(error.http_status, body.get("error") or {}) from None
        raise OutcomeUnknown(f"Stripe の応答を確認できません({error.http_status})。") from None
    except (stripe.AuthenticationError, stripe.PermissionError):
        # Stripe's own message is dropped, because it quotes part of the secret key.
        raise GatewayUnavailable(
            "Stripe がシークレットキーを受け付けません。「回収の設定」を確認してください。"
        ) from None
    except stripe.RateLimitError:
        raise GatewayBusy("Stripe が混み合っています。") from None
    except stripe.StripeError as error:
        raise OutcomeUnknown(f"Stripe の応答を確認できません({type(error).__name__})。") from None


class StripeGateway(CardGateway):
    """A tenant's Stripe account. Cards are entered in Checkout, charged by PaymentIntents, checked by SetupIntents."""

    def __init__(self, secret_key: str, webhook_secret: str, *, is_live: bool) -> None:
        self._secret_key = secret_key
        self._webhook_secret = webhook_secret
        self._is_live = is_live

    @cached_property
    def _api(self) -> Any:
        import stripe  # It is slow to import, and most commands never need it.

        from billing.payments.providers.stripe.transport import new_session

        return stripe.StripeClient(
            self._secret_key,
            base_addresses={"api": settings.STRIPE_API_URL} if settings.STRIPE_API_URL else {},
            max_network_retries=0,  # Nothing is sent again before it has been looked up.
            http_client=stripe.RequestsClient(timeout=_SECONDS_PER_CALL, session=new_session()),
        ).v1

    def create_holder(self, customer_code: str) -> str:
        with _exchange(_SECONDS_FOR_A_PAGE):
            return str(self._api.customers.create({"description": customer_code, "preferred_locales": ["ja"]}).id)

    def start_registration(self, holder_id: str, return_url: str) -> str:
        params = {
            "mode": "setup",
            "customer": holder_id,
            "currency": "jpy",
            "allowed_payment_method_types": ["card"],
            "success_url": f"{return_url}?session={{CHECKOUT_SESSION_ID}}",
            "cancel_url": return_url,
        }
        with _exchange(_SECONDS_FOR_A_PAGE):
            return str(self._api.checkout.sessions.create(params).url)

    def registered_card(self, session_id: str) -> SavedCard | None:
        try:
            with _exchange(_SECONDS_FOR_A_PAGE):
                session = self._api.checkout.sessions.retrieve(session_id).to_dict()
                if session["mode"] != "setup" or session["status"] != "complete":
                    return None
                intent = self._api.setup_intents.retrieve(session["setup_intent"]).to_dict()
                if intent["status"] != "succeeded":
                    return None
                label, expires = self._label_and_expiry(intent["payment_method"])
        except (NotFound, AccountRefused):
            return None
        return SavedCard(session["customer"], intent["payment_method"], label, expires, session["created"])

    def _label_and_expiry(self, card_id: str) -> tuple[str, date]:
        with _exchange():
            card = self._api.payment_methods.retrieve(card_id).to_dict()["card"]
        return f"{card['brand'].upper()} {card['last4']}", date(card["exp_year"], card["exp_month"], 1)

    def check(self, card: SavedCard) -> CheckResult:
        # Card networks renew some cards behind the scenes, so the stored expiry may be out of date.
        label, expires = self._label_and_expiry(card.card_id)
        current = replace(card, label=label, expires=expires)
        params = {
            "customer": card.holder_id,
            "payment_method": card.card_id,
            "allowed_payment_method_types": ["card"],
            "usage": "off_session",
            "confirm": True,
        }
        try:
            with _exchange():
                intent = self._api.setup_intents.create(params).to_dict()
        except _Declined as refusal:
            return CheckResult(current, str(refusal))
        outcome, cause = objects.intent_outcome(intent)
        if outcome == Outcome.PENDING:
            raise OutcomeUnknown("Stripe がカードの確認を終えていません。")
        return CheckResult(current, cause)

    def charge(self, request: ChargeRequest) -> ChargeResult:
        # Stripe forgets idempotency keys after a day, so ours also goes in the metadata, where `find_charge` looks.
        params = {
            "amount": request.amount,
            "currency": "jpy",
            "customer": request.holder_id,
            "payment_method": request.card_id,
            "confirm": True,
            "off_session": True,
            "metadata": {METADATA_KEY: request.key},
        }
        idempotency_key = f"{request.key}-{request.attempt}" if request.attempt else request.key
        try:
            with _exchange():
                intent = self._api.payment_intents.create(params, {"idempotency_key": idempotency_key})
        except _Declined as refusal:
            return ChargeResult(Outcome.FAILED, request.key, request.amount, cause=str(refusal))
        return objects.charge_result(intent.to_dict())

    def find_charge(self, key: str, holder_id: str) -> ChargeResult | None:
        intent = self._find(self._api.payment_intents, {"customer": holder_id}, key)
        return objects.charge_result(intent) if intent else None

    def retrieve_charge(self, charge_id: str) -> ChargeResult | None:
        with suppress(NotFound), _exchange():
            return objects.charge_result(self._api.payment_intents.retrieve(charge_id).to_dict())
        return None

    def refund(self, key: str, charge_id: str, amount: int) -> RefundResult:
        params = {"payment_intent": charge_id, "amount": amount, "metadata": {METADATA_KEY: key}}
        try:
            with _exchange():
                refund = self._api.refunds.create(params, {"idempotency_key": f"refund-{key}"})
        except AccountRefused as refusal:
            # Whatever Stripe's reason, the customer keeps the credit, and staff can refund it again.
            return RefundResult(Outcome.FAILED, key, charge_id, amount, str(refusal))
        return objects.refund_result(refund.to_dict())

    def find_refund(self, key: str, charge_id: str) -> RefundResult | None:
        refund = self._find(self._api.refunds, {"payment_intent": charge_id}, key)
        return objects.refund_result(refund) if refund else None

    def _find(self, service: Any, filters: Json, key: str) -> Json | None:
        """Finds an object by listing, because Stripe's search lags behind its writes."""
        try:
            with _exchange():
                for item in service.list(filters | {"limit": _PAGE_SIZE}).auto_paging_iter():
                    stripe_object: Json = item.to_dict()
                    if objects.our_key(stripe_object) == key:
                        return stripe_object
        except AccountRefused as refusal:
            # A refused look-up says nothing about the call that it asks after.
            raise OutcomeUnknown(f"Stripe に照会できません。{refusal}") from None
        return None

    def read_event(self, body: bytes, headers: Mapping[str, str]) -> CardEvent | None:
        event = self._verify(body, headers.get("Stripe-Signature", ""))
        # The signing secret may be that of the other mode's endpoint. A test must never move real money.
        if self._is_live and event.get("livemode") is False:
            return None
        try:
            return objects.card_event(event)
        except (KeyError, TypeError, AttributeError, ValueError, OverflowError):
            raise Refused("The event lacks a field that its type has, or has one of another form.") from None

    def _verify(self, body: bytes, signature: str) -> Json:
        import stripe

        with suppress(stripe.SignatureVerificationError, ValueError):
            if self._webhook_secret:  # Anyone could sign with an empty secret.
                return dict(stripe.Webhook.construct_event(body, signature, self._webhook_secret).to_dict())
        raise Refused("The signature is not valid.")

"""The client for Stripe's API, over its SDK. Nothing here touches the database."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from django.conf import settings

from billing.payments.models import CollectionSettings
from common.dates import day_in_japan
from common.errors import Refused
from tenants.crypto import data_key, decrypt

Json = dict[str, Any]
_METADATA_KEY = "bss_key"
"""The entry of Stripe's metadata that holds our key for a charge or a refund."""
_PAGE_SIZE = 100
_TIMEOUT_SECONDS = 30
_CAUSES = {
    "expired_card": "有効期限切れ",
    "insufficient_funds": "利用枠の不足",
    "authentication_required": "本人認証が必要",
    "card_declined": "カード会社が拒否",
    "resource_missing": "カードの登録がない",
}


class Declined(Exception):
    """Stripe definitely refused the call, for a reason that concerns only this card."""


class GatewayUnavailable(Refused):
    """Stripe did nothing, and would do nothing for another card either."""


class OutcomeUnknown(Refused):
    """Stripe may or may not have carried out the call. Look it up before sending it again."""


@dataclass(frozen=True)
class SavedCard:
    """A card that Stripe holds for a customer."""

    holder_id: str
    card_id: str
    label: str
    expires: date
    registered_at: int


def decline_cause(error: Json | None) -> str:
    """Returns the text that staff see for one of Stripe's errors."""
    error = error or {}
    code = error.get("decline_code") or error.get("code") or "card_declined"
    return _CAUSES.get(code, f"カード会社が拒否({code})")


def created_on(stripe_object: Json) -> date:
    """Returns the day in Japan on which Stripe created an object."""
    return day_in_japan(datetime.fromtimestamp(stripe_object["created"], UTC))


def our_key(stripe_object: Json) -> str:
    """Returns the key that we gave a charge or a refund, or an empty string if we did not make it."""
    metadata = stripe_object.get("metadata") or {}
    return str(metadata.get(_METADATA_KEY, ""))


def _decrypt_secret(encrypted: bytes | memoryview) -> str:
    """Returns a stored secret, or an empty string if there is none or it cannot be decrypted."""
    if not encrypted:
        return ""
    secret = decrypt(data_key(), bytes(encrypted))
    return secret.decode() if secret else ""


@contextmanager
def _translate_errors() -> Iterator[None]:
    """Turns the SDK's errors into ours. Whatever is not a definite refusal leaves the outcome unknown."""
    import stripe

    try:
        yield
    except (stripe.CardError, stripe.InvalidRequestError) as error:
        # A key that is in use means that an earlier call is still running, and may yet succeed.
        if error.http_status in (400, 402, 404) and error.code != "idempotency_key_in_use":
            body: Any = error.json_body or {}
            raise Declined(decline_cause(body.get("error"))) from None
        raise OutcomeUnknown(f"Stripe の応答を確認できません({error.http_status})。") from None
    except (stripe.AuthenticationError, stripe.PermissionError):
        # Stripe's own message is dropped, because it quotes part of the secret key.
        raise GatewayUnavailable(
            "Stripe がシークレットキーを受け付けません。「回収の設定」を確認してください。"
        ) from None
    except stripe.RateLimitError:
        raise GatewayUnavailable("Stripe が混み合っています。") from None
    except stripe.StripeError as error:
        raise OutcomeUnknown(f"Stripe の応答を確認できません({type(error).__name__})。") from None


class Gateway:
    """A tenant's Stripe account. A call that fails raises `Declined`, `GatewayUnavailable` or `OutcomeUnknown`."""

    def __init__(self, collection_settings: CollectionSettings) -> None:
        import stripe  # It is slow to import, and most commands never need it.

        secret_key = _decrypt_secret(collection_settings.stripe_key)
        if not secret_key:
            raise GatewayUnavailable("「回収の設定」に、Stripe のシークレットキーがありません。")
        self._api: Any = stripe.StripeClient(
            secret_key,
            base_addresses={"api": settings.STRIPE_API_URL} if settings.STRIPE_API_URL else {},
            max_network_retries=0,  # Nothing is sent again before it has been looked up.
            http_client=stripe.RequestsClient(timeout=_TIMEOUT_SECONDS),
        ).v1

    def create_customer(self, customer_code: str) -> str:
        """Creates a customer at Stripe, and returns the ID that we store as a card's `holder_id`."""
        with _translate_errors():
            return str(self._api.customers.create({"description": customer_code, "preferred_locales": ["ja"]}).id)

    def create_setup_page(self, holder_id: str, return_url: str) -> str:
        """Opens a Checkout session in which a customer enters a card, and returns its URL."""
        params = {
            "mode": "setup",
            "customer": holder_id,
            "currency": "jpy",
            "allowed_payment_method_types": ["card"],
            "success_url": f"{return_url}?session={{CHECKOUT_SESSION_ID}}",
            "cancel_url": return_url,
        }
        with _translate_errors():
            return str(self._api.checkout.sessions.create(params).url)

    def registered_card(self, session_id: str) -> SavedCard | None:
        """Returns the card that was saved in a Checkout session, or None if the session did not save one."""
        with _translate_errors():
            session = self._api.checkout.sessions.retrieve(session_id).to_dict()
            if session["mode"] != "setup" or session["status"] != "complete":
                return None
            intent = self._api.setup_intents.retrieve(session["setup_intent"]).to_dict()
        if intent["status"] != "succeeded":
            return None
        return self.retrieve_card(session["customer"], intent["payment_method"], session["created"])

    def retrieve_card(self, holder_id: str, card_id: str, registered_at: int) -> SavedCard:
        """Returns a card with its present label and expiry."""
        with _translate_errors():
            card = self._api.payment_methods.retrieve(card_id).to_dict()["card"]
        label = f"{card['brand'].upper()} {card['last4']}"
        expires = date(card["exp_year"], card["exp_month"], 1)
        return SavedCard(holder_id, card_id, label, expires, registered_at)

    def verify_card(self, holder_id: str, card_id: str) -> None:
        """Asks the issuer whether a card works, without charging it."""
        params = {
            "customer": holder_id,
            "payment_method": card_id,
            "allowed_payment_method_types": ["card"],
            "usage": "off_session",
            "confirm": True,
        }
        with _translate_errors():
            self._api.setup_intents.create(params)

    def charge(self, key: str, holder_id: str, card_id: str, amount: int) -> Json:
        """Charges a card, and returns the PaymentIntent.

        `key` is the idempotency key, so a repeat charges once. Stripe forgets those keys after a day, so it also goes
        in the metadata, where `find_charge` looks for it.
        """
        params = {
            "amount": amount,
            "currency": "jpy",
            "customer": holder_id,
            "payment_method": card_id,
            "confirm": True,
            "off_session": True,
            "metadata": {_METADATA_KEY: key},
        }
        with _translate_errors():
            return dict(self._api.payment_intents.create(params, {"idempotency_key": key}).to_dict())

    def refund(self, key: str, charge_id: str, amount: int) -> Json:
        """Refunds some or all of a charge, and returns Stripe's refund. A repeat with the same key refunds once."""
        params = {"payment_intent": charge_id, "amount": amount, "metadata": {_METADATA_KEY: key}}
        with _translate_errors():
            return dict(self._api.refunds.create(params, {"idempotency_key": f"refund-{key}"}).to_dict())

    def find_charge(self, key: str, holder_id: str) -> Json | None:
        """Returns the PaymentIntent that was made under our key, or None if Stripe has none."""
        return self._find(self._api.payment_intents, {"customer": holder_id}, key)

    def find_refund(self, key: str, charge_id: str) -> Json | None:
        """Returns the refund that was made under our key, or None if Stripe has none."""
        return self._find(self._api.refunds, {"payment_intent": charge_id}, key)

    def _find(self, service: Any, filters: Json, key: str) -> Json | None:
        """Finds an object by listing, because Stripe's search lags behind its writes."""
        try:
            with _translate_errors():
                for item in service.list(filters | {"limit": _PAGE_SIZE}).auto_paging_iter():
                    stripe_object: Json = item.to_dict()
                    if our_key(stripe_object) == key:
                        return stripe_object
        except Declined as refusal:
            # A refused look-up says nothing about the card, and must not be taken for a declined charge.
            raise OutcomeUnknown(f"Stripe に照会できません({refusal})。") from None
        return None


def verify_event(collection_settings: CollectionSettings, body: bytes, signature: str) -> Json:
    """Returns the event in a webhook's body. It refuses one that is not signed with the tenant's secret."""
    import stripe

    with suppress(stripe.SignatureVerificationError, ValueError):
        secret = _decrypt_secret(collection_settings.stripe_webhook_secret)
        if secret:  # Anyone could sign with an empty secret.
            return dict(stripe.Webhook.construct_event(body, signature, secret).to_dict())
    raise Refused("The signature is not valid.")

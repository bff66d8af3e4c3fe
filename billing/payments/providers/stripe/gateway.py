"""Stripe, through its SDK. Nothing here touches the database."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from django.conf import settings

from billing.payments.models import CollectionSettings
from common.dates import day_in_japan
from common.errors import Refused
from tenants.crypto import data_key, decrypt

KEY = "bss_key"
"""The metadata under which Stripe keeps our name for a charge or a refund."""
Json = dict[str, Any]
_TIMEOUT_SECONDS = 30
_CAUSES = {
    "expired_card": "有効期限切れ",
    "insufficient_funds": "利用枠の不足",
    "authentication_required": "本人認証が必要",
    "card_declined": "カード会社が拒否",
    "resource_missing": "カードの登録がない",
}


class Declined(Exception):
    """A definite no, about this card."""


class GatewayUnavailable(Refused):
    """Stripe did nothing, and would do nothing for another card either."""


class OutcomeUnknown(Refused):
    """Stripe may or may not have done it."""


@dataclass(frozen=True)
class SavedCard:
    holder_id: str
    card_id: str
    label: str
    expires: date
    at: int


def cause_of(error: Json | None) -> str:
    code = (error or {}).get("decline_code") or (error or {}).get("code") or "card_declined"
    return _CAUSES.get(code, f"カード会社が拒否({code})")


def day_of(found: Json) -> date:
    return day_in_japan(datetime.fromtimestamp(found["created"], UTC))


def decrypt_text(sealed: bytes | memoryview) -> str:
    return (decrypt(data_key(), bytes(sealed)) or b"").decode() if sealed else ""


@contextmanager
def _calling() -> Iterator[None]:
    import stripe

    try:
        yield
    except (stripe.CardError, stripe.InvalidRequestError) as error:
        if error.http_status in (400, 402, 404) and error.code != "idempotency_key_in_use":
            raise Declined(cause_of((error.json_body or {}).get("error"))) from None  # type: ignore[attr-defined]
        raise OutcomeUnknown(f"Stripe の応答を確認できません({error.http_status})。") from None
    except (stripe.AuthenticationError, stripe.PermissionError):
        # Their messages quote part of the key.
        raise GatewayUnavailable(
            "Stripe がシークレットキーを受け付けません。「回収の設定」を確認してください。"
        ) from None
    except stripe.RateLimitError:
        raise GatewayUnavailable("Stripe が混み合っています。") from None
    except stripe.StripeError as error:
        raise OutcomeUnknown(f"Stripe の応答を確認できません({type(error).__name__})。") from None


class Gateway:
    def __init__(self, setup: CollectionSettings) -> None:
        import stripe  # Slow to import, and most commands never ask.

        key = decrypt_text(setup.stripe_key)
        if not key:
            raise GatewayUnavailable("「回収の設定」に、Stripe のシークレットキーがありません。")
        self._api: Any = stripe.StripeClient(
            key,
            base_addresses={"api": settings.STRIPE_API_URL} if settings.STRIPE_API_URL else {},
            max_network_retries=0,  # Nothing is sent again before it has been looked up.
            http_client=stripe.RequestsClient(timeout=_TIMEOUT_SECONDS),
        ).v1

    def new_holder(self, customer_code: str) -> str:
        with _calling():
            return str(self._api.customers.create({"description": customer_code, "preferred_locales": ["ja"]}).id)

    def hosted_page(self, holder_id: str, back: str) -> str:
        wanted = {"mode": "setup", "customer": holder_id, "currency": "jpy", "allowed_payment_method_types": ["card"]}
        urls = {"success_url": f"{back}?session={{CHECKOUT_SESSION_ID}}", "cancel_url": back}
        with _calling():
            return str(self._api.checkout.sessions.create(wanted | urls).url)

    def registered(self, session_id: str) -> SavedCard | None:
        with _calling():
            session = self._api.checkout.sessions.retrieve(session_id).to_dict()
            if (session["mode"], session["status"]) != ("setup", "complete"):
                return None
            intent = self._api.setup_intents.retrieve(session["setup_intent"]).to_dict()
        return (
            self.card(session["customer"], intent["payment_method"], session["created"])
            if intent["status"] == "succeeded"
            else None
        )

    def card(self, holder_id: str, card_id: str, at: int) -> SavedCard:
        with _calling():
            card = self._api.payment_methods.retrieve(card_id).to_dict()["card"]
        return SavedCard(
            holder_id,
            card_id,
            f"{card['brand'].upper()} {card['last4']}",
            date(card["exp_year"], card["exp_month"], 1),
            at,
        )

    def verify(self, holder_id: str, card_id: str) -> None:
        """Asks the issuer, and charges nothing."""
        wanted = {"customer": holder_id, "payment_method": card_id, "allowed_payment_method_types": ["card"]}
        with _calling():
            self._api.setup_intents.create(wanted | {"usage": "off_session", "confirm": True})

    def charge(self, key: str, holder_id: str, card_id: str, amount: int) -> Json:
        wanted = {"amount": amount, "currency": "jpy", "customer": holder_id, "payment_method": card_id}
        how = {"confirm": True, "off_session": True, "metadata": {KEY: key}}
        with _calling():
            return dict(self._api.payment_intents.create(wanted | how, {"idempotency_key": key}).to_dict())

    def refund(self, key: str, charge_id: str, amount: int) -> Json:
        wanted = {"payment_intent": charge_id, "amount": amount, "metadata": {KEY: key}}
        with _calling():
            return dict(self._api.refunds.create(wanted, {"idempotency_key": f"refund-{key}"}).to_dict())

    def find_charge(self, key: str, holder_id: str) -> Json | None:
        return self._find(self._api.payment_intents, {"customer": holder_id}, key)

    def find_refund(self, key: str, charge_id: str) -> Json | None:
        return self._find(self._api.refunds, {"payment_intent": charge_id}, key)

    def _find(self, service: Any, among: Json, key: str) -> Json | None:
        """By listing, as Stripe's search lags behind its writes."""
        try:
            with _calling():
                found = (each.to_dict() for each in service.list(among | {"limit": 100}).auto_paging_iter())
                return next((each for each in found if (each.get("metadata") or {}).get(KEY) == key), None)
        except Declined as refusal:  # A question that was refused is no answer to it.
            raise OutcomeUnknown(f"Stripe に照会できません({refusal})。") from None


def verified_event(setup: CollectionSettings, body: bytes, signature: str) -> Json:
    import stripe

    try:
        secret = decrypt_text(setup.stripe_webhook_secret)
        if secret:
            return dict(stripe.Webhook.construct_event(body, signature, secret).to_dict())
    except (stripe.SignatureVerificationError, ValueError):
        pass
    raise Refused("The signature is not valid.")

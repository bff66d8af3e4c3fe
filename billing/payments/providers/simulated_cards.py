"""The card gateway of the payment simulator. It serves only sandboxes, and moves no money."""

import random
import secrets
import time
from collections.abc import Mapping
from dataclasses import asdict

from django.core import signing
from django.db.models import QuerySet, Sum

from billing.payments.cards.gateway import (
    CardEvent,
    CardGateway,
    ChargeRequest,
    ChargeResult,
    CheckResult,
    DisputeEvent,
    GatewayUnavailable,
    NotFound,
    Outcome,
    RefundResult,
    SavedCard,
)
from billing.payments.models import SimulatedCardCall
from common.dates import add_months
from common.errors import Refused
from tenants.models import Tenant

FAILS_BELOW = 0.06
"""A request fails if its `draw` is below this."""
_PREFIX = "simulated."
_PAYS = "0000"
_DECLINES = "0002"
_VALID_MONTHS = 60
_DECLINED = "カード会社が拒否(模擬)"


def draw(subject: str) -> float:
    """Returns the number from 0 to 1 that decides the answer to a customer's request for a month."""
    return random.Random(subject).random()


def new_session(holder_id: str, *, declines: bool = False) -> str:
    """Returns the ID of a session in which a made-up card has been entered."""
    card = [holder_id, _DECLINES if declines else _PAYS, time.time_ns()]
    return signing.dumps(card, salt="simulated card")


class SimulatedGateway(CardGateway):
    """Stands in for a card provider. It keeps records of its own, apart from the ledger, as a provider does."""

    def __init__(self, tenant: Tenant) -> None:
        if not tenant.is_sandbox:
            raise GatewayUnavailable("模擬決済は、サンドボックスでだけ使えます。")
        self._tenant = tenant
        self._event_salt = f"simulated event {tenant.pk}"

    def create_holder(self, customer_code: str) -> str:
        return _PREFIX + secrets.token_hex(16)

    def start_registration(self, holder_id: str, return_url: str) -> str:
        if not holder_id.startswith(_PREFIX):
            raise NotFound("模擬決済の顧客ではありません。")
        # There is no card to type in, so the customer comes straight back.
        return f"{return_url}?session={new_session(holder_id)}"

    def registered_card(self, session_id: str) -> SavedCard | None:
        try:
            holder_id, digits, registered_at = signing.loads(session_id, salt="simulated card")
        except signing.BadSignature:
            return None
        expires = add_months(self._tenant.today(), _VALID_MONTHS)
        return SavedCard(
            holder_id, f"{_PREFIX}{registered_at}.{digits}", f"模擬カード {digits}", expires, registered_at
        )

    def check(self, card: SavedCard) -> CheckResult:
        return CheckResult(card, _DECLINED if card.card_id.endswith(_DECLINES) else "")

    def charge(self, request: ChargeRequest) -> ChargeResult:
        call = _charges().filter(key=request.key).first()
        if not call:
            cause = ""
            if request.card_id.endswith(_DECLINES):
                cause = _DECLINED
            elif draw(request.subject) < FAILS_BELOW:
                cause = "利用枠の不足(模擬)"
            call = SimulatedCardCall.objects.create(key=request.key, amount=request.amount, cause=cause)
        return _charge_result(call)

    def find_charge(self, key: str, holder_id: str) -> ChargeResult | None:
        call = _charges().filter(key=key).first()
        return _charge_result(call) if call else None

    def retrieve_charge(self, charge_id: str) -> ChargeResult | None:
        return self.find_charge(charge_id.removeprefix(_PREFIX), "")

    def refund(self, key: str, charge_id: str, amount: int) -> RefundResult:
        earlier = self.find_refund(key, charge_id)
        if earlier:
            return earlier
        charge = self.retrieve_charge(charge_id)
        if not charge or charge.outcome != Outcome.SUCCEEDED:
            raise NotFound("模擬決済に、その決済がありません。")
        refunds = SimulatedCardCall.objects.filter(refunded_charge=charge_id, cause="")
        refunded = refunds.aggregate(total=Sum("amount", default=0))["total"]
        cause = "決済の残りの額を超えています(模擬)" if refunded + amount > charge.amount else ""
        call = SimulatedCardCall.objects.create(key=key, refunded_charge=charge_id, amount=amount, cause=cause)
        return _refund_result(call)

    def find_refund(self, key: str, charge_id: str) -> RefundResult | None:
        call = SimulatedCardCall.objects.filter(key=key, refunded_charge=charge_id).first()
        return _refund_result(call) if call else None

    def dispute_event(self, name: str, charge_id: str, amount: int, *, is_won: bool) -> bytes:
        """Returns the signed body of an event about a dispute. `name` tells it from the charge's other disputes."""
        event = DisputeEvent(f"{charge_id}.{name}", charge_id, amount, is_won)
        return signing.dumps(asdict(event), salt=self._event_salt).encode()

    def read_event(self, body: bytes, headers: Mapping[str, str]) -> CardEvent | None:
        try:
            return DisputeEvent(**signing.loads(body.decode(errors="replace"), salt=self._event_salt))
        except signing.BadSignature:
            raise Refused("The signature is not valid.") from None


def _charges() -> QuerySet[SimulatedCardCall]:
    return SimulatedCardCall.objects.filter(refunded_charge="")


def _outcome(call: SimulatedCardCall) -> Outcome:
    return Outcome.FAILED if call.cause else Outcome.SUCCEEDED


def _charge_result(call: SimulatedCardCall) -> ChargeResult:
    return ChargeResult(_outcome(call), call.key, call.amount, _PREFIX + call.key, cause=call.cause)


def _refund_result(call: SimulatedCardCall) -> RefundResult:
    return RefundResult(_outcome(call), call.key, call.refunded_charge, call.amount, call.cause)

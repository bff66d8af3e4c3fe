"""Books a card provider's events. They may repeat, and come in any order."""

from billing.payments.cards import events
from billing.payments.cards.disputes import record_dispute
from billing.payments.cards.gateway import CardEvent, ChargeResult, DisputeEvent, RefundResult, RegistrationFinished
from billing.payments.cards.registration import finish_registration
from billing.payments.models import CollectionSettings, Payment
from billing.payments.providers.base import Provider
from billing.payments.providers.simulator import Simulator
from common.errors import Refused
from common.japanese.numbers import yen_text
from tenants.permissions import Actor, Permission

_MAX_NAME_LENGTH = 20


def book_event(provider: Provider, event: CardEvent) -> None:
    """Books what an event reports. Booking it again changes nothing."""
    match event:
        case RegistrationFinished():
            finish_registration(provider.tenant, event.session_id, provider)
        case ChargeResult():
            with events.gateway_transaction(provider.tenant) as ledger:
                events.record_charge(ledger, provider.name, event)
        case RefundResult():
            _catch_up_on_charge(provider, event.charge_id)
            with events.gateway_transaction(provider.tenant) as ledger:
                events.record_refund(ledger, provider.name, event)
        case DisputeEvent():
            _catch_up_on_charge(provider, event.charge_id)
            with events.gateway_transaction(provider.tenant) as ledger:
                record_dispute(ledger, provider.name, event)


def _catch_up_on_charge(provider: Provider, charge_id: str) -> None:
    """Books a charge of ours whose refund or dispute is reported before its own result."""
    if events.find_payment(provider.name, charge_id):
        return
    charge = provider.gateway().retrieve_charge(charge_id)
    if charge:
        with events.gateway_transaction(provider.tenant) as ledger:
            events.record_charge(ledger, provider.name, charge)


def simulate_dispute(*, actor: Actor, payment_id: int, amount: int, name: str, is_won: bool) -> None:
    """Has the simulator send an event about a dispute of one of its own card payments."""
    actor.require(Permission.PAYMENT_COLLECT)
    simulator = Simulator(actor.tenant, CollectionSettings.of(actor.tenant))
    gateway = simulator.gateway()
    payments = Payment.objects.filter(source=Payment.Source.CARD, collection__provider=simulator.name)
    payment = payments.filter(pk=payment_id).first()
    if not payment:
        raise Refused(f"入金 {payment_id} は、模擬決済のカードの入金ではありません。")
    if not 0 < amount <= payment.amount:
        raise Refused(f"金額は、¥1 から入金の {yen_text(payment.amount)} までにしてください。")
    if not (name.isascii() and name.isalnum() and len(name) <= _MAX_NAME_LENGTH):
        raise Refused(f"名前は、{_MAX_NAME_LENGTH} 文字までの英数字にしてください。")
    event = gateway.read_event(gateway.dispute_event(name, payment.reference, amount, is_won=is_won), {})
    assert event
    book_event(simulator, event)

"""Handles a card provider's signed events. They may repeat, and come in any order."""

from collections.abc import Mapping

from billing.payments.cards import events
from billing.payments.cards.disputes import record_dispute
from billing.payments.cards.gateway import ChargeResult, DisputeEvent, RefundResult, RegistrationFinished
from billing.payments.cards.registration import finish_registration
from billing.payments.providers.base import Provider


def receive_event(provider: Provider, body: bytes, headers: Mapping[str, str]) -> None:
    """Has the provider's gateway check and read an event, and books what it reports."""
    event = provider.gateway().read_event(body, headers)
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

"""What every card gateway must do. Each test that takes `cards` runs on Stripe's stand-in and on the simulator."""

import re
from importlib import import_module
from pathlib import Path

import pytest
from django.db import connection
from django.test import Client

from billing.payments.cards.gateway import (
    ChargeRequest,
    DisputeEvent,
    GatewayError,
    GatewayUnavailable,
    NotFound,
    Outcome,
    SavedCard,
)
from billing.payments.cards.registration import register_simulated_card
from billing.payments.models import Card, Collection, Payment, Refund, SimulatedCardCall
from billing.payments.providers.simulated_cards import SimulatedGateway
from billing.payments.services.credit_notes import issue_credit_note, issue_refund
from common.errors import Refused
from tenants.services.settings import change_tenant_settings
from tests.support.cards import SimulatorDriver, StripeDriver, link
from tests.support.payments import alarms, balance, status


def order(key="k1", amount=1000):
    card = Card.objects.get()
    return ChargeRequest(key, card.holder_id, card.card_id, amount, "C1 2026-01-01")


def refund_a_credit_note(reseller, payment, amount=1100):
    invoice = reseller.invoice("2026-01")
    issue_credit_note(actor=reseller.actor, invoice=invoice, subject="お詫び", amount=amount, tax_percent=10)
    issue_refund(actor=reseller.actor, customer=reseller.customer(), amount=amount, payment=payment)


def test_a_registered_card_records_its_provider_and_a_later_one_replaces_it(cards):
    cards.register(declines=True)
    first = Card.objects.get()
    cards.register()
    card = Card.objects.get()
    assert (card.provider, card.holder_id, card.card_id != first.card_id) == (cards.name, first.holder_id, True)
    assert card.label in Client().get(link(cards.reseller)).text
    assert cards.provider.label.encode() in cards.reseller.csv("cards")


def test_what_the_provider_does_not_know_is_not_found(cards):
    assert (cards.gateway.registered_card("cs_9"), cards.gateway.retrieve_charge("pi_9")) == (None, None)
    with pytest.raises(NotFound):
        cards.gateway.start_registration("cus_9", "http://testserver/")
    with pytest.raises(NotFound):
        cards.gateway.refund("r1", "pi_9", 100)


def test_a_charge_is_made_once_for_its_key_and_can_be_looked_up(cards):
    cards.register()
    gateway = cards.gateway
    assert gateway.find_charge("k1", order().holder_id) is None
    charge = gateway.charge(order())
    assert (charge.outcome, charge.key, charge.amount) == (Outcome.SUCCEEDED, "k1", 1000)
    assert gateway.charge(order()) == charge
    assert gateway.charge(order("k2")).charge_id != charge.charge_id
    assert gateway.find_charge("k1", order().holder_id) == gateway.retrieve_charge(charge.charge_id) == charge


def test_a_decline_is_a_result_with_a_cause(cards):
    cards.register(declines=True)
    for charge in (cards.gateway.charge(order()), cards.gateway.find_charge("k1", order().holder_id)):
        assert (charge.outcome, charge.key, "カード会社が拒否" in charge.cause) == (Outcome.FAILED, "k1", True)


def test_a_refund_is_made_once_for_its_key_and_never_exceeds_the_charge(cards):
    cards.register()
    gateway = cards.gateway
    charge_id = gateway.charge(order()).charge_id
    assert gateway.find_refund("r1", charge_id) is None
    refund = gateway.refund("r1", charge_id, 600)
    assert (refund.outcome, refund.key, refund.charge_id, refund.amount) == (Outcome.SUCCEEDED, "r1", charge_id, 600)
    assert gateway.refund("r1", charge_id, 600) == gateway.find_refund("r1", charge_id) == refund
    assert gateway.refund("r2", charge_id, 401).outcome == Outcome.FAILED
    assert gateway.refund("r3", charge_id, 400).outcome == Outcome.SUCCEEDED


@pytest.mark.parametrize("declines", [False, True])
def test_a_check_says_whether_a_card_works_and_the_25th_reports_it(cards, declines):
    cards.register(declines=declines)
    card = Card.objects.get()
    saved = SavedCard(card.holder_id, card.card_id, card.label, card.expires, card.registered_at)
    result = cards.gateway.check(saved)
    assert (result.card, bool(result.fault)) == (saved, declines)
    cards.reseller.advance("2026-01-26")
    assert (("card_invalid", "C1") in alarms(), Card.objects.get().check_month) == (declines, None)


def test_an_event_is_read_only_if_its_signature_holds(cards):
    body, headers = cards.dispute_event("dp_1", "pi_1", 2000, True)
    event = cards.gateway.read_event(body, headers)
    assert (type(event), event.charge_id, event.amount, event.is_won) == (DisputeEvent, "pi_1", 2000, True)
    with pytest.raises(Refused) as refusal:
        cards.gateway.read_event(b" " + body, headers)
    assert not isinstance(refusal.value, GatewayError)


def test_a_month_is_charged_and_a_refund_goes_back_to_the_card(cards):
    payment = cards.charged()
    assert (payment.source, payment.amount, status()) == ("card", 5720, "入金済み")
    refund_a_credit_note(cards.reseller, payment)
    refund = Refund.objects.get()
    assert (refund.provider, refund.state, balance(cards.reseller)) == (cards.name, "done", 0)
    assert cards.gateway.find_refund(refund.key, payment.reference).amount == 1100


def test_a_declined_month_is_carried_over(cards):
    cards.register(declines=True)
    cards.reseller.advance("2026-01-21")
    assert (status(), Collection.objects.get().state, Payment.objects.count()) == ("繰越請求", "failed", 0)
    assert alarms() == [("card_carried", "C1")]


def test_a_refund_the_provider_refuses_becomes_credit_again(cards):
    payment = cards.charged()
    cards.gateway.refund("elsewhere", payment.reference, 5000)
    refund_a_credit_note(cards.reseller, payment)
    assert (Refund.objects.get().state, balance(cards.reseller)) == ("failed", -1100)


def test_stripes_payment_is_refunded_by_stripe_while_the_simulator_collects(shop, stripe):
    reseller = shop("クレジットカード")
    payment = StripeDriver(reseller, stripe).charged()
    SimulatorDriver(reseller)
    refund_a_credit_note(reseller, payment)
    assert ([each["amount"] for each in stripe.listed("refunds")], SimulatedCardCall.objects.count()) == ([1100], 0)


def test_nothing_of_the_simulators_reaches_stripe_once_stripe_collects(shop, stripe):
    reseller = shop("クレジットカード")
    payment = SimulatorDriver(reseller).charged()
    change_tenant_settings(actor=reseller.actor, values={"simulators": []})
    at_stripe = StripeDriver(reseller, stripe)
    refund_a_credit_note(reseller, payment)
    reseller.close("2026-02")
    reseller.advance("2026-02-21")
    assert (Refund.objects.get().state, stripe.log) == ("done", [])
    assert alarms() == [("card_invalid", "C1"), ("unbillable", "C1")]
    at_stripe.register()
    assert Card.objects.get().provider == "stripe"


def test_the_simulated_gateway_serves_no_real_tenant(new_reseller):
    with pytest.raises(GatewayUnavailable, match="サンドボックス"):
        SimulatedGateway(new_reseller(sandbox=False).tenant)


def test_stripe_is_named_only_in_its_package_its_registration_and_released_settings():
    root = Path(__file__).parents[4]
    files = [path for init in root.glob("*/__init__.py") for path in init.parent.rglob("*.py")]
    files += root.glob("templates/**/*.html")
    allowed = re.compile(r"stripe_key|stripe_webhook_secret|STRIPE_API_URL|providers\.stripe\.provider|StripeCards")
    naming = [
        path
        for path in files
        if {"tests", "migrations", "stripe"}.isdisjoint(path.relative_to(root).parts)
        and re.search(r"stripe(?!d)", allowed.sub("", path.read_text()), re.IGNORECASE)
    ]
    assert naming == []


def test_the_migration_gives_earlier_cards_and_refunds_their_provider(shop, stripe):
    reseller = shop("クレジットカード", "クレジットカード")
    refund_a_credit_note(reseller, StripeDriver(reseller, stripe).charged())
    refund_a_credit_note(reseller, None, amount=220)
    Card.objects.create(customer=reseller.customer("C2"), holder_id="simulated", card_id="simulated")
    for model in (Card, Refund):
        model.objects.update(provider="")
    fill = import_module("billing.payments.migrations.0006_card_providers").FILL
    with connection.cursor() as cursor:
        cursor.execute(fill.replace("= tenant", f"= {reseller.tenant.pk}"))
    assert list(Card.objects.order_by("pk").values_list("provider", flat=True)) == ["stripe", "payments"]
    assert list(Refund.objects.order_by("pk").values_list("provider", flat=True)) == ["stripe", ""]
    SimulatorDriver(reseller)
    register_simulated_card(reseller.tenant, reseller.customer("C2"), declines=True)
    assert Card.objects.get(provider="payments").label == "模擬カード 0002"

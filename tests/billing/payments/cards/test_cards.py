"""Card registration, charges, refunds and disputes, against a local stand-in for Stripe."""

import multiprocessing
import os
import signal

import pytest
from django.db import connections
from django.test import Client

from billing.payments.cards import charge_runner
from billing.payments.models import Card, Collection, Payment, Refund
from billing.payments.services.credit_notes import issue_credit_note, issue_refund
from billing.payments.services.manual_status import set_payment_status
from billing.payments.services.settings import change_collection_settings
from common.errors import Refused
from customers.models import PaymentMethod
from tests.support.cards import SETUP, link, register, send_webhook
from tests.support.payments import alarms, balance, request, status, transfers
from tests.support.servers.stripe import FAILING, GOOD, KEY, WEBHOOK_SECRET

CHARGE = "POST payment_intents"
LOOK_UP = "GET payment_intents"


@pytest.fixture
def card_shop(shop, stripe):
    reseller = shop("クレジットカード", settings=SETUP)
    register(reseller, stripe)
    stripe.log.clear()
    return reseller


def test_cards_are_registered_on_the_hosted_page_and_charged_on_the_20th(shop, stripe):
    reseller = shop(*["クレジットカード"] * 3, settings=SETUP)
    assert "VISA 4242" in register(reseller, stripe).text
    register(reseller, stripe, "C2", FAILING)
    reseller.advance("2026-01-19")
    assert stripe.charged() == []
    reseller.advance("2026-01-21")
    assert (stripe.charged(), status(), status(customer="C2")) == ([5720], "入金済み", "繰越請求")
    assert alarms() == [("unbillable", "C3"), ("card_carried", "C2")]
    register(reseller, stripe, "C2")
    reseller.close("2026-02")
    reseller.advance("2026-02-21")
    assert (sorted(stripe.charged()), status(customer="C2")) == ([5720, 5720, 11440], "入金済み")


def test_a_customer_who_never_comes_back_is_registered_by_the_webhook(shop, stripe):
    reseller = shop("クレジットカード", settings=SETUP)
    old, new = (stripe.fill_in(Client().get(link(reseller), {"start": 1}).url, number) for number in (FAILING, GOOD))
    assert [send_webhook(reseller, "checkout.session.completed", session) for session in (new, old)] == [200, 200]
    assert Card.objects.get().label == "VISA 4242"


def test_a_lost_reply_is_looked_up_before_anything_else_and_charges_once(card_shop, stripe):
    stripe.faults = [(CHARGE, "reply is lost"), (LOOK_UP, "never arrives")]
    card_shop.advance("2026-01-21")
    charge_runner.run_card_tasks(card_shop.tenant)
    assert (status(), stripe.log) == ("入金異常", [CHARGE, LOOK_UP])
    with pytest.raises(Refused, match="結果を待っています"):
        set_payment_status(actor=card_shop.actor, invoices=[card_shop.invoice("2026-01")], status="carried")
    charge_runner.run_card_tasks(card_shop.tenant)
    assert (status(), stripe.log, stripe.charged()) == ("入金済み", [CHARGE, LOOK_UP, LOOK_UP], [5720])


@pytest.mark.parametrize("fault", ["never arrives", "bad key"])
def test_a_charge_that_never_happened_is_sent_again_under_its_stored_key(card_shop, stripe, fault):
    stripe.faults = [(CHARGE, fault)]
    card_shop.advance("2026-01-21")
    charge_runner.run_card_tasks(card_shop.tenant)
    assert (stripe.log, stripe.charged(), balance(card_shop)) == ([CHARGE, LOOK_UP, CHARGE], [5720], 0)
    assert Collection.objects.get().key in stripe.replies


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_process_killed_between_the_charge_and_its_record_charges_once(card_shop, stripe):
    def die_after_charging():
        charge_runner.record_charge = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        card_shop.advance("2026-01-21")

    connections.close_all()
    process = multiprocessing.get_context("fork").Process(target=die_after_charging)
    process.start()
    process.join(60)
    assert (process.exitcode, stripe.charged(), Payment.objects.count()) == (-signal.SIGKILL, [5720], 0)
    stripe.replies.clear()  # Stripe forgets its keys after a day.
    charge_runner.run_card_tasks(card_shop.tenant)
    assert (stripe.charged(), Payment.objects.count(), status()) == ([5720], 1, "入金済み")


def test_a_repeated_webhook_pays_once_and_an_unsigned_one_never(card_shop, stripe):
    stripe.faults = [(CHARGE, "reply is lost")]
    card_shop.advance("2026-01-21")
    event = ("payment_intent.succeeded", *stripe.listed("payment_intents"))
    assert send_webhook(card_shop, *event, secret="whsec_other") == 400
    assert send_webhook(card_shop, *event, age=3600) == 400
    assert status() == "入金異常"
    assert [send_webhook(card_shop, *event) for _ in range(3)] == [200] * 3
    charge_runner.run_card_tasks(card_shop.tenant)
    assert (Payment.objects.count(), stripe.charged(), balance(card_shop)) == (1, [5720], 0)


def test_another_tenants_link_and_events_reach_nothing(card_shop, stripe, shop):
    stripe.faults = [(CHARGE, "reply is lost")]
    other_link = link(card_shop)
    card_shop.advance("2026-01-21")
    rival = shop("クレジットカード", settings=SETUP)
    assert Client().get(other_link.replace(card_shop.root, rival.root)).status_code == 404
    send_webhook(rival, "payment_intent.succeeded", *stripe.listed("payment_intents"))
    Client().get(link(rival), {"session": "cs_0"})
    assert (Payment.objects.count(), Card.objects.count()) == (0, 0)
    with card_shop.scope():
        assert Payment.objects.count() == 0


def test_less_than_50_yen_is_carried_forward(card_shop, stripe):
    transfers(card_shop, f"2026-01-08,5671,ﾔﾏﾀﾞ,{card_shop.customer().payer_id}")
    card_shop.close("2026-02")
    assert (stripe.charged(), status(), alarms()) == ([], "請求済み(繰越分)", [])
    card_shop.advance("2026-02-21")
    assert stripe.charged() == [5720 + 49]


def test_what_was_paid_since_the_request_is_not_charged(card_shop, stripe, monkeypatch):
    with monkeypatch.context() as paused:
        paused.setattr(charge_runner, "run_card_tasks", lambda tenant: None)
        request(card_shop, "2026-01", PaymentMethod.CARD)
    transfers(card_shop, "2026-01-08,5720,ﾔﾏﾀﾞ ﾀﾛｳ")
    charge_runner.run_card_tasks(card_shop.tenant)
    assert (stripe.charged(), balance(card_shop)) == ([], 0)


def test_a_refund_goes_to_the_card_once_and_comes_back_if_it_fails(card_shop, stripe):
    card_shop.advance("2026-01-21")
    issue_credit_note(
        actor=card_shop.actor, invoice=card_shop.invoice("2026-01"), subject="お詫び", amount=1100, tax_percent=10
    )
    stripe.faults = [("POST refunds", "reply is lost")]
    payee = {"actor": card_shop.actor, "customer": card_shop.customer()}
    issue_refund(**payee, amount=1100, payment=Payment.objects.get())
    with pytest.raises(Refused, match="預り金の ¥0 まで"):
        issue_refund(**payee, amount=1100)
    stripe.replies.clear()
    charge_runner.run_card_tasks(card_shop.tenant)
    (made,) = stripe.listed("refunds")
    send_webhook(card_shop, "refund.created", made)
    assert (made["amount"], Refund.objects.get().state, balance(card_shop)) == (1100, "done", 0)
    for _ in range(2):
        send_webhook(card_shop, "refund.failed", made | {"status": "failed"})
    assert balance(card_shop) == -1100


def test_a_chargeback_is_not_charged_again_unasked(card_shop, stripe):
    card_shop.advance("2026-01-21")
    dispute = {"id": "dp_1", "payment_intent": Payment.objects.get().reference}
    send_webhook(card_shop, "charge.dispute.funds_withdrawn", dispute)
    card_shop.close("2026-02")
    card_shop.advance("2026-02-21")
    assert (status(), stripe.charged(), alarms()) == ("入金異常", [5720, 5720], [("reversed", "C1")])
    for kind in ("reinstated", "reinstated", "withdrawn"):
        send_webhook(card_shop, f"charge.dispute.funds_{kind}", dispute)
    assert (status(), balance(card_shop)) == ("入金済み", 0)


def test_the_check_on_the_25th_names_cards_that_will_not_work(shop, stripe):
    reseller = shop(*["クレジットカード"] * 4, settings=SETUP, closes=False)
    for code, year in (("C1", 2030), ("C2", 2026), ("C3", 2030)):
        register(reseller, stripe, code, year=year)
    stripe.cancelled_cards.add(Card.objects.get(customer__code="C3").card_id)
    reseller.advance("2026-01-26")
    reseller.advance("2026-01-27")
    assert (alarms(), stripe.charged()) == ([("card_invalid", "C4"), ("card_invalid", "C2", "C3")], [])


def test_months_from_before_stripe_was_set_up_are_not_charged_unasked(shop, stripe):
    reseller = shop("クレジットカード")
    reseller.advance("2026-01-22")
    change_collection_settings(actor=reseller.actor, values=SETUP)
    register(reseller, stripe)
    reseller.advance("2026-01-30")
    assert stripe.charged() == []


def test_keys_stay_out_of_pages_and_the_audit_log_and_a_sandbox_takes_no_live_one(card_shop):
    shown = card_shop.staff().get(f"{card_shop.root}collection-settings/").content + card_shop.csv("audit")
    assert (KEY.encode() in shown, WEBHOOK_SECRET.encode() in shown) == (False, False)
    with pytest.raises(Refused, match="テスト用"):
        change_collection_settings(actor=card_shop.actor, values={"stripe_key": "sk_live_1"})

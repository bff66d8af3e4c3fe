"""Trouble at the card provider, or with the tenant's keys, is never booked as the customer's."""

from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone

from billing.payments.cards.charge_runner import run_card_tasks
from billing.payments.cards.validity_check import start_check
from billing.payments.collection.requests import withdraw_requests
from billing.payments.models import Card, Collection, CollectionSettings, Notice, Payment, Refund
from billing.payments.services.credit_notes import issue_credit_note, issue_refund
from billing.payments.services.settings import change_collection_settings
from common.errors import Refused
from common.japanese.datetimes import parse_month
from customers.models import PaymentMethod
from tenants.crypto import data_key, encrypt
from tests.support.cards import SETUP, link, register, send_webhook
from tests.support.payments import alarms, balance, request, status
from tests.support.servers.stripe import KEY, LIVE_KEY

CHARGE = "POST payment_intents"


@pytest.fixture
def card_shop(shop, stripe):
    def make(count=1, **options):
        reseller = shop(*["クレジットカード"] * count, **{"settings": SETUP} | options)
        for number in range(1, count + 1):
            register(reseller, stripe, f"C{number}")
        stripe.log.clear()
        return reseller

    return make


@pytest.fixture
def real_shop(card_shop):
    """A tenant on the real clock, with a live key. January 2026 is closed, and C1 has a card."""
    return card_shop(sandbox=False, settings=SETUP | {"stripe_key": LIVE_KEY})


def change_key(reseller, key):
    change_collection_settings(actor=reseller.actor, values={"stripe_key": key})


def states():
    return list(Collection.objects.order_by("pk").values_list("state", flat=True))


def test_an_account_that_is_not_activated_stops_the_run_and_it_resumes_by_itself(card_shop, stripe):
    reseller = card_shop(2)
    stripe.faults = [(CHARGE, "not activated")] * 3
    reseller.advance("2026-01-21")
    assert stripe.log == [CHARGE]
    for _ in range(2):
        run_card_tasks(reseller.tenant)
    assert (states(), status(), status(customer="C2")) == (["prepared"] * 2, "請求済み", "請求済み")
    assert (alarms(), "お客さまの問題ではなく" in Notice.objects.get().note) == ([("unbillable", "C1")], True)
    assert "アカウントが有効" in reseller.staff().get(f"{reseller.root}collecting/").text
    run_card_tasks(reseller.tenant)
    assert (stripe.charged(), states()) == ([5720, 5720], ["paid"] * 2)


def test_a_stopped_run_can_be_withdrawn_and_requested_again_in_the_same_month(card_shop, stripe):
    reseller = card_shop()
    stripe.faults = [(CHARGE, "not activated")]
    reseller.advance("2026-01-21")
    withdraw_requests(actor=reseller.actor, collections=Collection.objects.all())
    request(reseller, "2026-01", PaymentMethod.CARD)
    assert (stripe.charged(), status()) == ([5720], "入金済み")


def test_a_rate_limit_only_delays_the_run(card_shop, stripe):
    reseller = card_shop()
    stripe.faults = [(CHARGE, "busy")]
    reseller.advance("2026-01-21")
    assert (status(), alarms()) == ("請求済み", [])
    run_card_tasks(reseller.tenant)
    assert stripe.charged() == [5720]


def test_an_account_that_is_not_activated_makes_no_card_invalid(card_shop, stripe):
    reseller = card_shop(closes=False)
    stripe.faults = [("POST setup_intents", "not activated")]
    reseller.advance("2026-01-26")
    assert (alarms(), Card.objects.get().fault) == ([("unbillable", "C1")], None)
    run_card_tasks(reseller.tenant)
    assert Card.objects.get().fault == ""


@pytest.mark.parametrize("key", [KEY, "rk_test_1"])
def test_a_real_tenant_takes_no_test_key(new_reseller, key):
    with pytest.raises(Refused, match="サンドボックスでだけ"):
        change_key(new_reseller(sandbox=False), key)
    assert not CollectionSettings.objects.exists()


def test_a_test_key_that_a_real_tenant_already_has_charges_nothing(real_shop, stripe):
    CollectionSettings.objects.update(stripe_key=encrypt(data_key(), KEY.encode()))
    request(real_shop, "2026-01", PaymentMethod.CARD)
    assert (stripe.log, states(), alarms()) == ([], ["prepared"], [("unbillable", "C1")])
    with pytest.raises(Refused, match="本番用のキー"):
        link(real_shop)
    change_key(real_shop, LIVE_KEY)
    run_card_tasks(real_shop.tenant)
    assert stripe.charged() == [5720]


def test_a_test_event_books_nothing_for_a_real_tenant(real_shop, stripe):
    stripe.faults = [(CHARGE, "reply is lost")]
    request(real_shop, "2026-01", PaymentMethod.CARD)
    event = ("payment_intent.succeeded", *stripe.listed("payment_intents"))
    assert (send_webhook(real_shop, *event, livemode=False), Payment.objects.count()) == (200, 0)
    assert (send_webhook(real_shop, *event, livemode=True), Payment.objects.count()) == (200, 1)


def test_after_a_change_of_account_the_card_link_makes_the_customer_anew(card_shop, stripe):
    reseller = card_shop()
    old_holder = Card.objects.get().holder_id
    stripe.switch_account()
    change_key(reseller, "sk_test_other")
    assert "VISA 4242" in register(reseller, stripe).text
    reseller.advance("2026-01-21")
    assert (Card.objects.get().holder_id != old_holder, stripe.charged()) == (True, [5720])


def test_a_card_that_the_new_account_lacks_is_asked_for_and_not_declined(card_shop, stripe):
    reseller = card_shop()
    stripe.switch_account()
    reseller.advance("2026-01-21")
    assert (status(), states(), alarms()) == ("請求済み", ["withdrawn"], [("unbillable", "C1")])
    assert "登録し直して" in Notice.objects.get().note
    assert "VISA" not in Client().get(link(reseller)).text
    register(reseller, stripe)
    request(reseller, "2026-01", PaymentMethod.CARD)
    assert (stripe.charged(), status()) == ([5720], "入金済み")


def test_cards_come_back_when_a_wrong_key_is_put_right(card_shop, stripe):
    reseller = card_shop()
    switch_back = stripe.switch_account()
    reseller.advance("2026-01-26")
    assert (Card.registered().count(), alarms()[-1]) == (0, ("card_invalid", "C1"))
    switch_back()
    change_key(reseller, KEY)
    request(reseller, "2026-01", PaymentMethod.CARD)
    assert stripe.charged() == [5720]


def test_a_charge_that_the_old_account_may_have_made_is_not_made_in_the_new_one(card_shop, stripe):
    reseller = card_shop()
    stripe.faults = [(CHARGE, "reply is lost")]
    reseller.advance("2026-01-21")
    switch_back = stripe.switch_account()
    register(reseller, stripe)
    run_card_tasks(reseller.tenant)
    assert (states(), stripe.charged()) == (["unknown"], [])
    switch_back()
    run_card_tasks(reseller.tenant)
    assert (stripe.charged(), balance(reseller)) == ([5720], 0)


def test_replayed_errors_back_off_and_hold_up_no_other_charge_refund_or_check(card_shop, stripe):
    reseller = card_shop(4)
    stripe.faults = [(CHARGE, "breaks")] * 3
    reseller.advance("2026-01-21")
    assert states() == ["unknown"] * 3 + ["paid"]

    invoice = reseller.invoice("2026-01", "C4")
    issue_credit_note(actor=reseller.actor, invoice=invoice, subject="お詫び", amount=1100, tax_percent=10)
    issue_refund(actor=reseller.actor, customer=invoice.customer, amount=1100, payment=Payment.objects.get())
    start_check(reseller.tenant, parse_month("2026-01"), "stripe")
    run_card_tasks(reseller.tenant)
    assert (Refund.objects.get().state, set(Card.objects.values_list("fault", flat=True))) == ("done", {""})

    stripe.log.clear()
    run_card_tasks(reseller.tenant)
    assert stripe.log == []

    first = Collection.objects.filter(customer__code="C1")
    waits = []
    for _ in range(6):
        first.update(retry_at=timezone.now())
        run_card_tasks(reseller.tenant)
        waits.append(round((first.get().retry_at - timezone.now()) / timedelta(minutes=1)))
    assert (waits, stripe.log.count(CHARGE), alarms()) == ([4, 8, 16, 32, 60, 60], 6, [("unbillable", "C1")])

    stripe.replies.clear()  # Stripe forgets its keys after a day.
    Collection.objects.update(retry_at=timezone.now())
    run_card_tasks(reseller.tenant)
    assert stripe.charged() == [5720] * 4


def test_a_card_that_needs_its_holder_to_authenticate_fails_the_check(card_shop, stripe):
    reseller = card_shop(closes=False)
    stripe.cards_needing_authentication.add(Card.objects.get().card_id)
    reseller.advance("2026-01-26")
    assert (Card.objects.get().fault, alarms()) == ("本人認証が必要", [("card_invalid", "C1")])


def test_a_refund_reported_before_its_charge_books_both(card_shop, stripe):
    reseller = card_shop()
    stripe.faults = [(CHARGE, "reply is lost")]
    reseller.advance("2026-01-21")
    (intent,) = stripe.listed("payment_intents")
    _, refund = stripe.call("POST", "/v1/refunds", {"payment_intent": intent["id"], "amount": 2000})
    assert send_webhook(reseller, "refund.created", refund) == 200
    assert (Payment.objects.get().amount, Refund.objects.get().provider, balance(reseller)) == (5720, "stripe", 2000)

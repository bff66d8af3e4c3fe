"""A provider's webhook is stored and answered at once, and booked later."""

from contextlib import contextmanager

import pytest
from django.test import Client
from django.utils import timezone

from billing.payments.cards import events, inbox
from billing.payments.models import Card, Dispute, ProviderEvent
from billing.payments.services.erasure import erase_payment_details
from billing.payments.tasks import book_provider_events
from bssplatform.ops.services.health import health_of
from common.errors import Unavailable
from tenants.hooks import each_minute
from tests.support.cards import StripeDriver, link, send_webhook
from tests.support.servers.stripe import GOOD


@pytest.fixture
def driver(shop, stripe):
    return StripeDriver(shop("クレジットカード"), stripe)


@contextmanager
def no_worker_is_free():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inbox, "enqueue_task", lambda *_, **__: None)
        yield


def dispute(reseller, name, charge_id, amount=1000):
    subject = {"id": name, "payment_intent": charge_id, "amount": amount, "evidence": {"customer_name": "秘密の名前"}}
    return send_webhook(reseller, "charge.dispute.funds_withdrawn", subject)


def booked():
    return list(Dispute.objects.order_by("pk").values_list("reference", flat=True))


def finished_session(reseller, stripe):
    return stripe.fill_in(Client().get(link(reseller), {"start": 1}).url, GOOD)


def test_events_wait_once_each_without_their_personal_data_and_are_booked_in_order(driver):
    charge_id = driver.charged().reference
    with no_worker_is_free():
        assert [dispute(driver.reseller, name, charge_id) for name in ("dp_b", "dp_a", "dp_b")] == [200] * 3
    assert (booked(), ProviderEvent.objects.count()) == ([], 2)
    assert "秘密" not in str(list(ProviderEvent.objects.values()))
    book_provider_events(driver.reseller.tenant.slug)
    assert (booked(), ProviderEvent.objects.count()) == (["dp_b", "dp_a"], 0)


def test_an_event_that_finds_the_books_busy_is_answered_and_booked_by_the_next_minutes_run(driver, monkeypatch):
    def busy(*_):
        raise Unavailable("busy")

    charge_id = driver.charged().reference
    with monkeypatch.context() as patch:
        patch.setattr(events, "gateway_transaction", busy)
        assert dispute(driver.reseller, "dp_1", charge_id) == 200
    assert (booked(), ProviderEvent.objects.get().failures) == ([], 0)
    each_minute(driver.reseller.tenant)
    assert booked() == ["dp_1"]


def test_a_worker_that_dies_after_booking_an_event_leaves_it_booked_once(driver, monkeypatch):
    def die(_):
        raise SystemExit

    charge_id = driver.charged().reference
    with no_worker_is_free():
        dispute(driver.reseller, "dp_1", charge_id)
    with monkeypatch.context() as patch:
        patch.setattr(ProviderEvent, "delete", die)
        with pytest.raises(SystemExit):
            book_provider_events(driver.reseller.tenant.slug)
    book_provider_events(driver.reseller.tenant.slug)
    balance = driver.reseller.invoice("2026-01").payment.balance
    assert (booked(), balance, ProviderEvent.objects.count()) == (["dp_1"], 1000, 0)


def test_a_failing_event_is_shown_and_retried_and_holds_up_no_other(driver, stripe, new_reseller):
    reseller = driver.reseller
    charge_id = driver.charged().reference
    earlier_card = Card.objects.get().card_id
    session = finished_session(reseller, stripe)
    stripe.faults = [(f"GET checkout/sessions/{session['id']}", "breaks")]
    with no_worker_is_free():
        send_webhook(reseller, "checkout.session.completed", session)
    dispute(reseller, "dp_1", charge_id)
    assert (booked(), Card.objects.get().card_id) == (["dp_1"], earlier_card)
    assert "Stripe の応答を確認できません" in reseller.staff().get(f"{reseller.root}provider-events/").text
    assert (health_of(reseller.tenant).needs_attention, health_of(new_reseller().tenant).failed_events) == (True, 0)

    with reseller.scope():
        ProviderEvent.objects.update(next_attempt_at=timezone.now())
        each_minute(reseller.tenant)
        assert (Card.objects.get().card_id != earlier_card, ProviderEvent.objects.count()) == (True, 0)


def test_erasure_deletes_a_waiting_registration(driver, stripe):
    with no_worker_is_free():
        send_webhook(driver.reseller, "checkout.session.completed", finished_session(driver.reseller, stripe))
        dispute(driver.reseller, "dp_1", "pi_other")
    erase_payment_details(driver.reseller.customer())
    assert ProviderEvent.objects.get().kind == "dispute"


@pytest.mark.parametrize("subject", [{}, {"id": "dp_1", "payment_intent": "pi_1", "amount": "many"}])
def test_a_signed_event_that_cannot_be_read_is_refused(driver, subject):
    subject = {"payment_intent": "pi_1"} | subject
    status = send_webhook(driver.reseller, "charge.dispute.funds_withdrawn", subject)
    assert (status, ProviderEvent.objects.count()) == (400, 0)

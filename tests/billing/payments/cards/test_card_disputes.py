"""Each dispute is booked once, by its own ID and amount. A test that takes `cards` runs on every gateway."""

import pytest
from django.core.management import CommandError, call_command

from billing.payments.cards.charge_runner import run_card_tasks
from billing.payments.cards.events import gateway_transaction, record_refund
from billing.payments.collection import results
from billing.payments.models import Collection, Dispute, Payment, Posting
from billing.payments.services.credit_notes import issue_credit_note, issue_refund, refundable_card_payments
from billing.payments.services.manual_status import set_payment_status
from common.errors import Refused
from customers.models import PaymentMethod
from tests.support.cards import SimulatorDriver, StripeDriver, send_webhook
from tests.support.payments import alarms, balance, debt, request, status


def refundable(reseller):
    return [payment.refundable for payment in refundable_card_payments(reseller.customer())]


def charged_in_february(reseller):
    reseller.close("2026-02")
    reseller.advance("2026-02-21")
    return Collection.objects.latest("pk").amount


def refund_in_the_dashboard(cards, payment, amount):
    refund = cards.gateway.refund("dashboard", payment.reference, amount)
    with gateway_transaction(cards.reseller.tenant) as ledger:
        record_refund(ledger, cards.name, refund)


def test_a_partial_dispute_takes_only_its_amount_however_often_it_is_reported(cards):
    cards.charged()
    for _ in range(2):
        cards.dispute("dp_1", 2000)
    assert (balance(cards.reseller), debt().balance, status()) == (2000, 2000, "入金異常")
    assert (alarms(), refundable(cards.reseller)) == ([("reversed", "C1")], [3720])


def test_a_refund_and_a_dispute_of_the_rest_leave_the_whole_charge_owed(cards):
    refund_in_the_dashboard(cards, cards.charged(), 2000)
    cards.dispute("dp_1", 3720)
    assert (balance(cards.reseller), refundable(cards.reseller)) == (5720, [])


@pytest.mark.parametrize("order", ["1 1w 2", "1w 2 1", "2 1 1w", "1 2 1w 1 1w 2"])
@pytest.mark.parametrize("second", [3000, 5720])
def test_a_second_dispute_is_booked_after_the_first_is_won_in_any_order(cards, order, second):
    cards.charged()
    for event in order.split():
        cards.dispute(f"dp_{event[0]}", 5720 if event[0] == "1" else second, is_won=event.endswith("w"))
    assert (balance(cards.reseller), status(), debt().collect_month) == (second, "入金異常", None)
    cards.dispute("dp_2", second, is_won=True)
    assert (balance(cards.reseller), status(), refundable(cards.reseller)) == (0, "入金済み", [5720])


@pytest.mark.parametrize(("is_carried", "charged"), [(False, 5720), (True, 7720)])
def test_a_disputed_amount_is_charged_again_only_when_staff_say_so(cards, is_carried, charged):
    cards.charged()
    cards.dispute("dp_1", 2000)
    if is_carried:
        set_payment_status(actor=cards.reseller.actor, invoices=[cards.reseller.invoice("2026-01")], status="carried")
    assert charged_in_february(cards.reseller) == charged


def test_what_is_owed_beside_a_dispute_is_collected_once_it_is_won(cards):
    refund_in_the_dashboard(cards, cards.charged(), 1000)
    cards.dispute("dp_1", 2000)
    cards.dispute("dp_1", 2000, is_won=True)
    assert charged_in_february(cards.reseller) == 6720


def test_what_is_disputed_cannot_be_refunded_to_the_card(cards):
    payment = cards.charged()
    reseller = cards.reseller
    cards.dispute("dp_1", 2000)
    invoice = reseller.invoice("2026-01")
    issue_credit_note(actor=reseller.actor, invoice=invoice, subject="取消", amount=5720, tax_percent=10)
    with pytest.raises(Refused):
        issue_refund(actor=reseller.actor, customer=reseller.customer(), amount=3721, payment=payment)
    issue_refund(actor=reseller.actor, customer=reseller.customer(), amount=3720, payment=payment)
    assert (balance(reseller), refundable(reseller)) == (0, [])


def test_a_request_that_is_waiting_leaves_out_what_has_been_disputed_since(shop, stripe):
    cards = StripeDriver(shop("クレジットカード"), stripe)
    reseller = cards.reseller
    refund_in_the_dashboard(cards, cards.charged(), 1000)
    reseller.close("2026-02")
    stripe.faults = [("POST payment_intents", "busy")]
    request(reseller, "2026-02", PaymentMethod.CARD)
    cards.dispute("dp_1", 2000)
    run_card_tasks(reseller.tenant)
    assert (stripe.charged(), status("2026-02"), balance(reseller)) == ([5720, 5720], "入金済み", 3000)


def test_a_dispute_reported_before_its_charge_books_both(shop, stripe):
    cards = StripeDriver(shop("クレジットカード"), stripe)
    cards.register()
    stripe.faults = [("POST payment_intents", "reply is lost")]
    cards.reseller.advance("2026-01-21")
    dispute = {"id": "dp_1", "payment_intent": stripe.listed("payment_intents")[0]["id"], "amount": 2000}
    assert send_webhook(cards.reseller, "charge.dispute.funds_withdrawn", dispute) == 200
    assert (Payment.objects.get().amount, balance(cards.reseller)) == (5720, 2000)

    rival = StripeDriver(shop("クレジットカード"), stripe).reseller
    assert send_webhook(rival, "charge.dispute.funds_withdrawn", dispute) == 200
    assert (Payment.objects.count(), Dispute.objects.count()) == (0, 0)


@pytest.fixture
def reversed_by_the_first_release(shop, stripe):
    """A charge as release 0.1.0 left it after the dispute dp_1."""
    cards = StripeDriver(shop("クレジットカード"), stripe)
    payment = cards.charged()
    with gateway_transaction(cards.reseller.tenant) as ledger:
        ledger.include(payment.customer_id)
        results.record_chargeback(ledger, payment, "チャージバック", is_disputed=True)
    return cards


def test_a_dispute_that_was_booked_as_a_reversal_is_not_booked_again_and_can_be_won(reversed_by_the_first_release):
    cards = reversed_by_the_first_release
    postings = Posting.objects.count()
    cards.dispute("dp_1", 2000)
    assert (Posting.objects.count(), alarms()) == (postings, [("reversed", "C1")])
    cards.dispute("dp_2", 1000)
    assert balance(cards.reseller) == 5720
    for is_won in (True, True, False):
        cards.dispute("dp_1", 2000, is_won=is_won)
    assert (balance(cards.reseller), refundable(cards.reseller)) == (1000, [4720])


def test_a_win_that_was_booked_as_a_payment_is_not_booked_again(reversed_by_the_first_release):
    cards = reversed_by_the_first_release
    charge = Payment.objects.get()
    won = results.payment_for(charge.collection, "card.dp_1", charge.day, 5720, reference=charge.reference)
    with gateway_transaction(cards.reseller.tenant) as ledger:
        ledger.include(charge.customer_id)
        results.record_paid(ledger, won)
    postings = Posting.objects.count()
    for is_won in (False, True):
        cards.dispute("dp_1", 5720, is_won=is_won)
    assert (Posting.objects.count(), balance(cards.reseller)) == (postings, 0)
    cards.dispute("dp_2", 3000)
    assert balance(cards.reseller) == 3000


def test_a_command_disputes_a_simulated_payment(shop):
    reseller = shop("クレジットカード")
    payment = SimulatorDriver(reseller).charged()
    command = ("simulate_dispute", reseller.tenant.slug)
    for arguments, message in (((payment.pk, 5721), "¥5,720 まで"), ((payment.pk + 1, 1), "模擬決済のカード")):
        with pytest.raises(CommandError, match=message):
            call_command(*command, *arguments)
    call_command(*command, payment.pk, 2000)
    assert balance(reseller) == 2000
    call_command(*command, payment.pk, 2000, "--won")
    assert balance(reseller) == 0

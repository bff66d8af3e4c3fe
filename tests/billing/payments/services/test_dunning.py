"""Dunning asks for what is owed and nothing else, and follows the facts."""

import pytest

from alarms.models import Mail
from billing.payments.models import DunningRecord, DunningStep, Payment
from billing.payments.providers.slips import reissue_slip
from billing.payments.services.credit_notes import issue_credit_note
from billing.payments.services.documents import open_slips
from billing.payments.services.dunning import decide_proposal, set_dunning_steps
from billing.payments.services.manual_status import record_payment, reverse_payment, set_payment_status
from common.errors import Refused
from contracts.services import lifecycle
from customers.models import PaymentMethod
from enduser_portal.views.bills import payment_text
from tests.support.payments import add_accounts, balance, debit_result, debt, request, status
from tests.support.reseller import day


def dun(reseller, **days):
    steps = [DunningStep(days=count, action=action) for action, count in (days or {"remind": 5, "suspend": 14}).items()]
    set_dunning_steps(actor=reseller.actor, steps=steps)
    return reseller


def steps(month="2026-01"):
    entries = DunningRecord.objects.filter(invoice__month=f"{month}-01").order_by("pk")
    return [(f"{entry.day:%m-%d}", entry.action, entry.state) for entry in entries]


def mails():
    return list(Mail.objects.filter(event="dunning").order_by("pk").values_list("body", flat=True))


def pay(reseller, amount, on=None):
    paid_on = day(on) if on else reseller.tenant.today()
    return record_payment(actor=reseller.actor, customer=reseller.customer(), day=paid_on, amount=amount)


def credit(reseller, amount, month="2026-01"):
    invoice = reseller.invoice(month)
    issue_credit_note(actor=reseller.actor, invoice=invoice, subject="お詫び", amount=amount, tax_percent=10)


def approve(reseller, action="suspend"):
    proposal = DunningRecord.objects.filter(action=action, state="proposed").earliest("pk")
    decide_proposal(actor=reseller.actor, proposal=proposal, approves=True)


def is_suspended(reseller):
    return reseller.contract().suspensions.filter(resumed_date=None).exists()


def fail_debit(reseller, month, on):
    file = request(reseller, month)
    reseller.advance(on)
    reseller.load("direct_debit_result", debit_result(file, "1"))


@pytest.fixture
def debit_shop(shop):
    reseller = shop("口座振替")
    add_accounts(reseller, "C1")
    return reseller


@pytest.mark.parametrize("method", ["請求書", "コンビニ払込票"])
def test_credit_from_a_paid_month_is_set_off_before_the_next_is_dunned(shop, method):
    reseller = dun(shop(method))
    pay(reseller, 5720)
    reseller.close("2026-02")
    if method == "コンビニ払込票":
        request(reseller, "2026-02", PaymentMethod.STORE_SLIP)
    credit(reseller, 5720)
    reseller.advance("2026-03-20")
    assert (steps("2026-02"), mails(), status("2026-02"), balance(reseller)) == ([], [], "入金済み", 0)


def test_a_reminder_asks_only_for_what_the_credit_leaves(shop):
    reseller = dun(shop("請求書"))
    pay(reseller, 5720)
    reseller.close("2026-02")
    credit(reseller, 1100)
    reseller.advance("2026-03-06")
    assert ["¥4,620" in body for body in mails()] == [True]


@pytest.fixture
def slip_debtor(shop):
    """January is paid. February's slip has expired, and both proposals are made."""
    reseller = dun(shop("コンビニ払込票"), suspend=1, write_off=2)
    pay(reseller, 5720)
    reseller.close("2026-02")
    request(reseller, "2026-02", PaymentMethod.STORE_SLIP)
    reseller.advance("2026-02-25 12:00")
    return reseller


def test_approving_a_write_off_sets_credit_off_first(slip_debtor):
    credit(slip_debtor, 1100)
    approve(slip_debtor, "write_off")
    assert (debt("2026-02").written_off, balance(slip_debtor)) == (4620, 0)


def test_approving_a_suspension_does_nothing_if_credit_leaves_too_little(slip_debtor):
    credit(slip_debtor, 5700)
    proposal = DunningRecord.objects.get(action="suspend")
    decide_proposal(actor=slip_debtor.actor, proposal=proposal, approves=True)
    assert (proposal.state, is_suspended(slip_debtor), debt("2026-02").balance) == ("lapsed", False, 20)


def test_credit_that_covers_what_is_overdue_ends_a_suspension_at_once(slip_debtor):
    approve(slip_debtor)
    assert is_suspended(slip_debtor)
    credit(slip_debtor, 5720)
    assert (is_suspended(slip_debtor), [state for *_, state in steps("2026-02")]) == (False, ["resumed", "lapsed"])


def test_a_carried_invoice_waits_for_the_collection_that_the_customer_was_told_of(debit_shop):
    reseller = dun(debit_shop)
    fail_debit(reseller, "2026-01", "2026-01-28")
    reseller.close("2026-02")
    assert ["2026年2月のご請求と合わせて" in body for body in mails()] == [True]
    reseller.advance("2026-02-20")
    fail_debit(reseller, "2026-02", "2026-02-27 18:00")
    assert steps() == []
    reseller.advance("2026-03-05")
    assert steps() == [("02-28", "remind", "sent"), ("02-28", "suspend", "proposed")]
    assert (steps("2026-02"), ["合わせて" in body for body in mails()]) == ([], [True, False])
    assert payment_text(reseller.invoice("2026-01")) == "お支払期限を過ぎています"
    approve(reseller)
    assert is_suspended(reseller)


def test_a_declined_card_is_not_proposed_for_suspension_before_the_next_month_fails(shop):
    reseller = dun(shop("クレジットカード"))
    reseller.advance("2026-01-20 09:00")
    set_payment_status(actor=reseller.actor, invoices=[reseller.invoice("2026-01")], status="carried")
    reseller.close("2026-02")
    reseller.advance("2026-02-20 23:00")
    assert steps() == []
    reseller.advance("2026-02-21 12:00")
    assert steps()[-1] == ("02-21", "suspend", "proposed")


def test_a_proposal_cannot_be_approved_once_the_customer_is_given_a_later_date(shop):
    reseller = dun(shop("請求書"))
    reseller.advance("2026-02-15")
    set_payment_status(actor=reseller.actor, invoices=[reseller.invoice("2026-01")], status="carried")
    with pytest.raises(Refused, match="2026年2月請求分と合わせて"):
        approve(reseller)
    reseller.close("2026-02")
    with pytest.raises(Refused, match="ご案内した支払日"):
        approve(reseller)
    reseller.advance("2026-03-01")
    approve(reseller)
    assert is_suspended(reseller)


def test_an_invoice_that_is_requested_again_as_soon_as_it_fails_is_dunned_in_the_end(debit_shop):
    reseller = dun(debit_shop)
    file = request(reseller, "2026-01")
    for month in ("2026-02", "2026-03", "2026-04"):
        reseller.close(month)
        reseller.load("direct_debit_result", debit_result(file, "1"))
        file = request(reseller, month)
        assert steps() == []
    reseller.advance("2026-04-10")
    assert [action for _, action, _ in steps()] == ["remind", "suspend"]


def test_a_reissued_slip_is_not_dunned_before_its_new_date(shop):
    reseller = dun(shop("コンビニ払込票"))
    request(reseller, "2026-01", PaymentMethod.STORE_SLIP)
    reseller.advance("2026-01-25")
    reissue_slip(actor=reseller.actor, slip=open_slips().get(), due_date=day("2026-02-15"))
    reseller.close("2026-02")
    reseller.advance("2026-02-17")
    assert steps() == [("02-16", "remind", "sent"), ("02-16", "suspend", "proposed")]


def test_a_few_yen_are_collected_with_the_next_month_and_never_cause_a_suspension(shop):
    reseller = dun(shop("請求書"))
    pay(reseller, 5690)
    reseller.close("2026-02")
    assert (debt().collect_month, reseller.rows("ageing")[0]["1〜30日"]) == (day("2026-02-01"), "30")
    reseller.advance("2026-03-31")
    assert steps() == [("03-05", "remind", "sent")]


def test_interest_alone_is_collected_with_the_next_month_and_then_reminded_once(shop):
    reseller = shop(catalogs=["pbx"], closes=False)
    reseller.add_customers("C1")
    reseller.contracts("K1,C1,pbx1-10,2024-01-01")
    reseller.close("2026-01")
    dun(reseller).advance("2026-02-20")
    pay(reseller, 11_000)
    interest = 11_000 * 145 * 19 // 365_000
    reseller.close("2026-02")
    assert (debt().collect_month, reseller.rows("ageing")[0]["延滞利息"]) == (day("2026-02-01"), str(interest))
    reseller.advance("2026-03-31")
    assert steps()[2:] == [("03-05", "remind", "sent")]
    assert f"うち延滞利息 ¥{interest}" in mails()[-1]


def test_dunning_starts_again_when_the_payment_that_ended_it_is_reversed(shop):
    reseller = dun(shop("請求書"))
    reseller.advance("2026-02-15")
    approve(reseller)
    reseller.advance("2026-02-16")
    pay(reseller, 5720, on="2026-01-30")
    assert not is_suspended(reseller)
    reverse_payment(actor=reseller.actor, payment=Payment.objects.get(), reason="別のお客さまの入金")
    reseller.advance("2026-02-20")
    assert steps()[1:] == [
        ("02-14", "suspend", "resumed"),
        ("02-16", "remind", "sent"),
        ("02-16", "suspend", "proposed"),
    ]
    approve(reseller)
    assert is_suspended(reseller)


def test_a_correction_that_takes_the_charge_back_ends_the_proposal(shop):
    reseller = dun(shop("請求書"))
    reseller.advance("2026-02-15")
    lifecycle.end_contract(actor=reseller.actor, contract=reseller.contract(), end_date=day("2025-11-30"))
    reseller.close("2026-02")
    assert (steps()[-1], balance(reseller)) == (("02-14", "suspend", "lapsed"), 0)

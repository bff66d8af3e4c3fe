"""Nothing falls due before it was issued."""

import io

import pytest

from billing.invoices.output.pdf import invoice_pdf
from billing.payments.models import Collection, Milestone
from billing.payments.services.manual_status import record_payment
from customers.models import PaymentMethod
from tests.support.cards import SETUP
from tests.support.payments import add_accounts, balance, debit_result, request, status
from tests.support.reseller import day
from tests.support.web.browser import pdf_text

METHODS = ("クレジットカード", "口座振替", "コンビニ払込票", "請求書")


def printed(reseller, month):
    return pdf_text(io.BytesIO(invoice_pdf(actor=reseller.actor, invoice=reseller.invoice(month))))


def test_a_month_that_is_closed_late_and_paid_that_day_bears_no_interest(shop):
    reseller = shop(catalogs=["pbx"], first_month="2026-05", closes=False)
    reseller.add_customers("C1")
    reseller.contracts("K1,C1,pbx1-10,2025-01-01")
    reseller.bill("2026-05")
    reseller.advance("2026-06-20")
    reseller.close("2026-05")
    record_payment(actor=reseller.actor, customer=reseller.customer(), day=day("2026-06-20"), amount=11_000)
    assert (reseller.invoice("2026-05").due_date, balance(reseller)) == (day("2026-06-30"), 0)


@pytest.mark.parametrize(
    ("closed", "due"),
    [
        ("01-20 23:00", ["01-20", "01-27", "01-23", "01-31"]),
        ("01-24", ["02-20", "01-27", "02-23", "01-31"]),
        ("06-28", ["07-20", "06-29", "07-23", "06-30"]),  # 27 June is a Saturday.
    ],
)
def test_only_the_dates_that_have_passed_move_and_each_to_its_methods_next(shop, closed, due):
    reseller = shop(*METHODS, closes=False)
    add_accounts(reseller, "C2")
    reseller.bill("2026-01")
    reseller.advance(f"2026-{closed}")
    reseller.close("2026-01")
    assert [f"{reseller.invoice('2026-01', f'C{index}').due_date:%m-%d}" for index in range(1, 5)] == due
    request(reseller, "2026-01")
    request(reseller, "2026-01", PaymentMethod.STORE_SLIP)
    assert [f"{each.due_date:%m-%d}" for each in Collection.objects.order_by("pk")] == due[1:3]


def test_a_drafts_pdf_shows_the_date_that_closing_it_today_would_give(shop):
    reseller = shop("請求書", closes=False)
    reseller.bill("2026-01")
    reseller.advance("2026-02-02")
    assert "2026年2月28日" in printed(reseller, "2026-01")
    reseller.close("2026-01")
    reseller.advance("2026-03-02")
    assert "2026年2月28日" in printed(reseller, "2026-01")


def test_a_slip_that_is_issued_late_has_not_expired_already(shop):
    reseller = shop("コンビニ払込票")
    reseller.advance("2026-01-25")
    request(reseller, "2026-01", PaymentMethod.STORE_SLIP)
    assert Collection.objects.get().due_date == day("2026-02-23")


def test_two_months_that_are_debited_on_one_day_each_get_their_result(shop):
    reseller = shop("口座振替", "口座振替", closes=False)
    add_accounts(reseller, "C1", "C2")
    reseller.advance("2026-02-10")
    reseller.close("2026-01", "2026-02")
    january, february = (request(reseller, month) for month in ("2026-01", "2026-02"))
    reseller.advance("2026-03-02")
    for _ in range(2):
        reseller.load("direct_debit_result", debit_result(january, "00"))
    assert (status(), status("2026-02")) == ("入金済み", "請求済み")
    reseller.load("direct_debit_result", debit_result(february, "01"))
    assert (balance(reseller), status(customer="C2"), status("2026-02", "C2")) == (0, "入金済み", "繰越請求")


def test_a_card_is_charged_on_the_day_that_a_late_invoice_prints(shop, stripe):
    reseller = shop("クレジットカード", settings=SETUP, closes=False)
    reseller.advance("2026-01-21")
    reseller.close("2026-01")
    was_requested = Milestone.objects.filter(step="request.card").exists
    reseller.advance("2026-02-20 08:00")
    assert not was_requested()
    reseller.advance("2026-02-20 09:30")
    assert was_requested()

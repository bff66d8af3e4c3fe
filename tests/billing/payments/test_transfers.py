"""Importing bank transfers, and matching them to customers and invoices."""

import pytest

from billing.payments.models import Payment
from billing.payments.transfers.matching import unmatch
from tests.support.payments import alarms, balance, debt, status, transfer, transfer_notice, transfers
from tests.support.reseller import day


@pytest.fixture
def transfer_shop(shop):
    reseller = shop("請求書", "請求書")
    reseller.advance("2026-01-21")
    return reseller


def test_a_transfer_is_matched_by_code_by_invoice_number_or_by_name_and_amount(shop):
    reseller = shop(*["請求書"] * 4)
    reseller.advance("2026-01-20")
    file = transfer_notice(
        transfer(5720, "ﾀﾞﾚｶ", code=reseller.customer().payer_id[2:]),
        transfer(5720, "ﾀﾞﾚｶ", tail=reseller.invoice("2026-01", "C2").number),
        transfer(5720, "ｻﾄｳｼﾞﾕﾝ"),
        transfer(3000, "ｷﾖｳｺﾞｸ ﾘﾖｳ"),
    )
    assert (reseller.load("bank_transfers", file).created, reseller.load("bank_transfers", file).created) == (4, 0)
    assert [status(customer=f"C{index}") for index in range(1, 5)] == ["入金済み"] * 3 + ["請求済み"]
    assert list(Payment.objects.filter(state="waiting").values_list("day", "amount")) == [(day("2026-01-20"), 3000)]


@pytest.mark.parametrize(
    ("amounts", "after", "owed", "raised"),
    [
        ([5000], "請求済み", 720, []),
        ([5000, 720], "入金済み", 0, []),
        ([5280], "入金済み", 0, []),
        ([6000], "入金済み", -280, [("overpaid", "C1")]),
        ([5720, 5720], "入金済み", -5720, [("paid_twice", "C1")]),
    ],
)
def test_part_payments_fees_overpayment_and_double_payment(transfer_shop, amounts, after, owed, raised):
    transfers(transfer_shop, *(f"2026-01-20,{amount},ﾔﾏﾀﾞ,{transfer_shop.customer().payer_id}" for amount in amounts))
    assert (status(), balance(transfer_shop), alarms()) == (after, owed, raised)


def test_an_overpayment_is_set_against_the_next_month_and_its_cancellation_reopens_both(transfer_shop):
    code = transfer_shop.customer().payer_id[2:]
    transfer_shop.load("bank_transfers", transfer_notice(transfer(6000, "ﾔﾏﾀﾞ", code=code)))
    transfer_shop.close("2026-02")
    assert (debt("2026-02").balance, transfer_shop.invoice("2026-02").total) == (5440, 5720)
    transfer_shop.advance("2026-02-09 12:00")
    cancellation = transfer_notice(transfer(6000, "ﾔﾏﾀﾞ", day="080209", cancels=True))
    for _ in range(2):
        transfer_shop.load("bank_transfers", cancellation)
    assert (status(), debt("2026-02").balance, balance(transfer_shop)) == ("請求済み", 5720, 11440)
    assert alarms()[1:] == [("reversed", "C1")]


def test_a_cancellation_that_comes_first_waits_for_its_transfer(transfer_shop):
    transfers(transfer_shop, "2026-01-21,5720,ﾔﾏﾀﾞ ﾀﾛｳ,,,取消")
    transfers(transfer_shop, "2026-01-20,5720,ﾔﾏﾀﾞ ﾀﾛｳ")
    assert (balance(transfer_shop), set(Payment.objects.values_list("state", flat=True))) == (
        5720,
        {"reversed", "cancellation"},
    )


def test_the_same_transfer_in_a_notice_and_a_csv_is_one_and_another_reference_makes_two(transfer_shop):
    transfer_shop.load("bank_transfers", transfer_notice(transfer(5720, "ﾔﾏﾀﾞ ﾀﾛｳ", reference="000001")))
    assert transfers(transfer_shop, '2026/1/20,"5,720",振込 ヤマダ　タロウ', "2026/1/20,,デンキ").created == 0
    assert (
        transfer_shop.load("bank_transfers", transfer_notice(transfer(5720, "ﾔﾏﾀﾞ ﾀﾛｳ", reference="000002"))).created
        == 1
    )


def test_format_b_has_its_long_amount(transfer_shop):
    transfer_shop.load(
        "bank_transfers",
        transfer_notice(transfer(0, "ｵｵｸﾞﾁ", tail=f"{12_000_000_000:012}{0:012}"), total=12_000_000_000),
    )
    assert Payment.objects.get().amount == 12_000_000_000


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (transfer_notice(transfer(1, "ｱ"), total=2), "合いません"),
        (transfer_notice(transfer(1, "ｱ", day="260120")), "和暦"),
    ],
)
def test_a_bad_notice_is_refused(transfer_shop, file, message):
    assert message in transfer_shop.check("bank_transfers", file).errors[0].cause


def test_namesakes_are_not_guessed_between(shop):
    reseller = shop("請求書", closes=False)
    reseller.add_customers("C2")
    reseller.contracts("K2,C2,home,2025-01-01")
    reseller.close("2026-01")
    reseller.advance("2026-01-20")
    transfers(reseller, "2026-01-20,5720,ﾔﾏﾀﾞ ﾀﾛｳ")
    assert Payment.objects.get().state == "waiting"


def test_the_matching_page_suggests_and_remembers_until_the_match_is_undone(transfer_shop):
    transfers(transfer_shop, "2026-01-08,5000,ｽｽﾞｷ ﾀﾛｳ")
    client = transfer_shop.staff()
    first = Payment.objects.get()
    url = f"{transfer_shop.root}payments/{first.pk}/"
    assert "C2" in [customer.code for customer, _, _ in client.get(url).context["suggestions"]]
    for _ in range(2):
        client.post(url, {"picked": "C2", "remembers": "on"})
    transfers(transfer_shop, "2026-01-09,700,ｽｽﾞｷ ﾀﾛｳ")
    assert balance(transfer_shop, "C2") == 20
    unmatch(actor=transfer_shop.actor, payment=first)
    transfers(transfer_shop, "2026-01-10,20,ｽｽﾞｷ ﾀﾛｳ")
    assert (balance(transfer_shop, "C2"), Payment.objects.filter(state="waiting").count()) == (5020, 2)

import pytest

from billing.payments.models import Payment
from billing.payments.transfers.matching import unmatch
from tests.support.payments import alarms, balance, debt, status, transfer, transfer_notice, transfers
from tests.support.reseller import day


@pytest.fixture
def billed(shop):
    return shop("請求書", "請求書")


def test_a_transfer_is_matched_by_code_by_invoice_number_or_by_name_and_amount(shop):
    reseller = shop(*["請求書"] * 4)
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
def test_part_payments_fees_overpayment_and_double_payment(billed, amounts, after, owed, raised):
    transfers(billed, *(f"2026-01-20,{amount},ﾔﾏﾀﾞ,{billed.customer().payer_id}" for amount in amounts))
    assert (status(), balance(billed), alarms()) == (after, owed, raised)


def test_an_overpayment_is_set_against_the_next_month_and_its_cancellation_reopens_both(billed):
    code = billed.customer().payer_id[2:]
    billed.load("bank_transfers", transfer_notice(transfer(6000, "ﾔﾏﾀﾞ", code=code)))
    billed.close("2026-02")
    assert (debt("2026-02").balance, billed.invoice("2026-02").total) == (5440, 5720)
    cancellation = transfer_notice(transfer(6000, "ﾔﾏﾀﾞ", day="080209", cancels=True))
    for _ in range(2):
        billed.load("bank_transfers", cancellation)
    assert (status(), debt("2026-02").balance, balance(billed)) == ("請求済み", 5720, 11440)
    assert alarms()[1:] == [("reversed", "C1")]


def test_a_cancellation_that_comes_first_waits_for_its_transfer(billed):
    transfers(billed, "2026-01-21,5720,ﾔﾏﾀﾞ ﾀﾛｳ,,,取消")
    transfers(billed, "2026-01-20,5720,ﾔﾏﾀﾞ ﾀﾛｳ")
    assert (balance(billed), set(Payment.objects.values_list("state", flat=True))) == (
        5720,
        {"reversed", "cancellation"},
    )


def test_the_same_transfer_in_a_notice_and_a_csv_is_one_and_another_reference_makes_two(billed):
    billed.load("bank_transfers", transfer_notice(transfer(5720, "ﾔﾏﾀﾞ ﾀﾛｳ", reference="000001")))
    assert transfers(billed, '2026/1/20,"5,720",振込 ヤマダ　タロウ', "2026/1/20,,デンキ").created == 0
    assert billed.load("bank_transfers", transfer_notice(transfer(5720, "ﾔﾏﾀﾞ ﾀﾛｳ", reference="000002"))).created == 1


def test_format_b_has_its_long_amount(billed):
    billed.load(
        "bank_transfers",
        transfer_notice(transfer(0, "ｵｵｸﾞﾁ", tail=f"{12_000_000_000:012}{0:012}"), total=12_000_000_000),
    )
    assert Payment.objects.get().amount == 12_000_000_000


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (transfer_notice(transfer(1, "ｱ"), total=2), "合いません"),
        (transfer_notice(transfer(1, "ｱ", day="260120")), "和暦"),
    ],
)
def test_a_bad_notice_is_refused(billed, file, words):
    assert words in billed.check("bank_transfers", file).errors[0].cause


def test_namesakes_are_not_guessed_between(shop):
    reseller = shop("請求書", closes=False)
    reseller.add_customers("C2")
    reseller.contracts("K2,C2,home,2025-01-01")
    reseller.close("2026-01")
    transfers(reseller, "2026-01-20,5720,ﾔﾏﾀﾞ ﾀﾛｳ")
    assert Payment.objects.get().state == "waiting"


def test_the_matching_page_suggests_and_remembers_until_the_match_is_undone(billed):
    transfers(billed, "2026-01-08,5000,ｽｽﾞｷ ﾀﾛｳ")
    client = billed.staff()
    url = f"{billed.root}payments/{(first := Payment.objects.get()).pk}/"
    assert "C2" in [customer.code for customer, _, _ in client.get(url).context["suggestions"]]
    for _ in range(2):
        client.post(url, {"picked": "C2", "remembers": "on"})
    transfers(billed, "2026-01-09,700,ｽｽﾞｷ ﾀﾛｳ")
    assert balance(billed, "C2") == 20
    unmatch(actor=billed.actor, payment=first)
    transfers(billed, "2026-01-10,20,ｽｽﾞｷ ﾀﾛｳ")
    assert (balance(billed, "C2"), Payment.objects.filter(state="waiting").count()) == (5020, 2)

"""What every payment file is checked for: dates that have not come, and the totals of a debit result."""

import pytest

from billing.payments.models import Collection, Notice, Payment
from billing.payments.providers.slips import barcode_digits
from customers.models import PaymentMethod
from tests.support.payments import add_accounts, debit_result, request, status, transfer, transfer_notice


def test_a_date_is_refused_in_every_file_until_it_has_come(shop):
    reseller = shop(
        "請求書", "コンビニ払込票", "電話料金合算", "請求書", settings={"providers": {"phone_bill": "finance"}}
    )
    request(reseller, "2026-01", PaymentMethod.STORE_SLIP)
    request(reseller, "2026-01", PaymentMethod.PHONE_BILL)
    slip, phone_bill = Collection.objects.order_by("pk")
    files = [
        ("bank_transfers", "日付,金額,振込依頼人名\n2026-01-20,5720,ﾔﾏﾀﾞ ﾀﾛｳ"),
        ("bank_transfers", transfer_notice(transfer(100, "ﾀﾞﾚｶ", day="080120"))),
        ("slip_results", f"区分,バーコード,収納日\n速報,{barcode_digits(slip)},2026-01-20"),
        ("finance_notices", "顧客ID,通知区分,日付\nC3,郵便不達,2026-01-20"),
        ("finance_results", f"依頼番号,結果,日付\n{phone_bill.number},入金,2026-01-20"),
        ("payment_statuses", "顧客ID,請求月,入金状況,入金日\nC4,2026-01,入金済み,2026-01-20"),
    ]
    reseller.advance("2026-01-19 23:59")
    for kind, content in files:
        (error,) = reseller.check(kind, content).errors
        assert "2026/01/20 は未来の日付です" in error.cause
    assert (Payment.objects.count(), Notice.objects.count()) == (0, 0)
    reseller.advance("2026-01-20")
    for kind, content in files:
        reseller.load(kind, content)
    assert Payment.objects.count() == 5


@pytest.fixture
def requested(shop):
    reseller = shop("口座振替", "口座振替")
    add_accounts(reseller, "C1", "C2")
    return reseller, request(reseller, "2026-01")


def test_a_debit_result_is_refused_before_the_day_of_the_debit(requested):
    reseller, file = requested
    reseller.advance("2026-01-26 23:59")
    (error,) = reseller.check("direct_debit_result", debit_result(file, "01")).errors
    assert ("引落日の 2026/01/27 は未来の日付です" in error.cause, status()) == (True, "請求済み")


def without_subtotals(result, filler=b"0"):
    *records, trailer, end = result.splitlines(keepends=True)
    return b"".join([*records, trailer[:19] + filler * 36 + trailer[55:], end])


@pytest.mark.parametrize("filler", [b"0", b" "])
def test_a_result_without_subtotals_is_read_if_a_row_has_failed(requested, filler):
    reseller, file = requested
    reseller.advance("2026-01-27")
    all_paid = without_subtotals(debit_result(file, "00"), filler)
    assert "依頼ファイル" in reseller.check("direct_debit_result", all_paid).errors[0].cause
    result = without_subtotals(debit_result(file, "01"), filler)
    wrong_total = result.replace(b"8000002000000011440", b"8000002000000011441")
    assert "合いません" in reseller.check("direct_debit_result", wrong_total).errors[0].cause
    reseller.load("direct_debit_result", result)
    assert (status(), status(customer="C2")) == ("入金済み", "繰越請求")

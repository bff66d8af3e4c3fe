"""Direct debit through the tenant's bank: the request file, and the results that come back."""

import pytest

from billing.payments.collection import requests
from billing.payments.collection.requests import request_collection, withdraw_requests
from billing.payments.importers import debit_results
from billing.payments.models import Collection, Payment
from billing.payments.services.erasure import erase_payment_details
from billing.payments.services.manual_status import set_payment_status
from billing.payments.zengin import debit, records
from billing.payments.zengin.text import fit_to_width, parse_bank_name
from common.errors import Refused
from customers.models import PaymentMethod
from tests.support.payments import (
    ACCOUNT_HEADER,
    add_accounts,
    alarms,
    balance,
    debit_result,
    request,
    status,
    transfers,
)
from tests.support.reseller import day


@pytest.fixture
def debit_shop(shop):
    reseller = shop("口座振替", "口座振替")
    add_accounts(reseller, "C1", "C2")
    reseller.advance("2026-01-27")
    return reseller


def test_the_request_is_laid_out_to_the_byte_and_is_the_same_when_asked_for_again(debit_shop):
    file = request(debit_shop, "2026-01")
    header, row, _, trailer, end, rest = file.split(b"\r\n")
    assert ({len(record) for record in (header, row, trailer, end)}, rest) == ({120}, b"")
    assert (header[:14], header[54:62], header[95:103]) == (b"19100000000001", b"01270001", b"10000000")
    expected = (
        f"20001{'ﾐｽﾞﾎ':<15}001{'ﾄｳｷﾖｳ':<15}    10000123{'ﾔﾏﾀﾞ ﾀﾛｳ':<30}00000057201{debit_shop.customer().payer_id:0>20}0"
    )
    assert (row.decode("cp932").rstrip(), trailer.rstrip()) == (expected, b"8000002000000011440" + b"0" * 36)
    assert (request(debit_shop, "2026-01"), Collection.objects.count()) == (file, 2)


@pytest.mark.parametrize(
    ("typed", "stored"),
    [("きょうごく りょう", "ｷﾖｳｺﾞｸ ﾘﾖｳ"), ("株式会社ヲーター", "ｶ)ｵ-ﾀ-"), ("ａｂｃ・デ株式会社", "ABC.ﾃﾞ(ｶ")],
)
def test_names_are_written_as_banks_take_them(typed, stored):
    assert parse_bank_name(typed) == stored


def test_a_voiced_kana_is_never_split_by_truncation():
    assert fit_to_width("ｱｲｶﾞ", 3) == "ｱｲ "


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("C1,9999,001,普通,1,ア", "銀行コード"),
        ("C1,1,999,普通,1,ア", "支店コード"),
        ("C1,1,1,普通,12345678,ア", "口座番号"),
        ("C1,1,1,普通,1,山田", "口座名義カナ"),
    ],
)
def test_a_bad_account_is_named(acme, row, column):
    assert [error.column for error in acme.check("bank_accounts", f"{ACCOUNT_HEADER}\n{row}").errors] == [column]


def test_a_failed_debit_is_carried_and_collected_with_the_next_month_untaxed(debit_shop):
    debit_shop.load("direct_debit_result", debit_result(request(debit_shop, "2026-01"), "10"))
    assert (status(), status(customer="C2"), alarms()) == ("繰越請求", "入金済み", [("debit_carried", "C1")])
    debit_shop.close("2026-02")
    assert status() == "請求済み(繰越分)"
    invoices = [
        (record[1], record[4], record[5], record[9]) for record in debit_shop.tsv("2026-02") if record[0] == "20"
    ]
    assert invoices[:2] == [
        ("C1", "20260100000000001", "202601", "5720"),
        ("C1", "20260200000000001", "202602", "5720"),
    ]
    file = request(debit_shop, "2026-02")
    assert [(int(row[80:90]), row[90:91]) for row in file.splitlines()[1:3]] == [(11440, b"0"), (5720, b"0")]
    debit_shop.advance("2026-02-27")
    debit_shop.load("direct_debit_result", debit_result(file, "00"))
    assert (status(), status("2026-02"), balance(debit_shop)) == ("入金済み", "入金済み", 0)


@pytest.mark.parametrize(
    "resave",
    [
        lambda file: file,
        lambda file: file.replace(b"\r\n", b""),
        lambda file: file.replace(b"\r\n", b"\n") + b"\x1a",
        lambda file: b"\r\n".join(line.rstrip() for line in file.splitlines()),
        lambda file: file.decode("cp932").encode("utf-8-sig"),
        lambda file: file.decode("cp932").encode("utf-16"),
    ],
)
def test_a_result_pays_once_however_it_is_saved(debit_shop, resave):
    result = debit_result(request(debit_shop, "2026-01"), "07")
    assert debit_shop.load("direct_debit_result", resave(result)).created == 2
    assert debit_shop.load("direct_debit_result", result).unchanged == 2
    assert (Payment.objects.count(), balance(debit_shop), balance(debit_shop, "C2"), len(alarms())) == (1, 0, 5720, 1)


@pytest.mark.parametrize(
    ("corrupt", "message"),
    [
        (lambda request, result: request, "これは依頼ファイルです"),
        (lambda request, result: b"".join([*request.splitlines(True)[:3], *result.splitlines(True)[3:]]), "合いません"),
        (lambda request, result: result[:366], "途中で切れています"),
        (lambda request, result: result.replace(b"0127", b"0128"), "依頼はありません"),
        (lambda request, result: "顧客ID,金額".encode(), "ファイルではありません"),
        (lambda request, result: b"\r\n", "ファイルが空です"),
    ],
)
def test_what_is_not_this_requests_result_is_refused(debit_shop, corrupt, message):
    file = request(debit_shop, "2026-01")
    assert message in debit_shop.check("direct_debit_result", corrupt(file, debit_result(file, "01"))).errors[0].cause
    assert not Payment.objects.exists()


def test_a_corrected_result_stands_even_if_the_first_is_imported_again(debit_shop):
    first, corrected = (debit_result(request(debit_shop, "2026-01"), codes) for codes in ("01", "10"))
    *_, again = (debit_shop.load("direct_debit_result", file) for file in (first, corrected, first))
    assert ["その後に訂正" in warning.cause for warning in again.warnings] == [True, True]
    assert (status(), status(customer="C2"), balance(debit_shop)) == ("繰越請求", "入金済み", 5720)


def test_a_customer_with_no_account_is_reported_and_joins_once_it_is_there_or_else_is_carried(shop):
    reseller = shop("口座振替", "口座振替", "口座振替")
    add_accounts(reseller, "C1")
    assert len(request(reseller, "2026-01").splitlines()) == 4
    add_accounts(reseller, "C2")
    assert (len(request(reseller, "2026-01").splitlines()), alarms()) == (5, [("debit_unbillable", "C2", "C3")])
    reseller.close("2026-02")
    assert [status(customer=code) for code in ("C1", "C3")] == ["請求済み", "請求済み(繰越分)"]


def test_a_result_that_comes_after_the_next_closing_still_joins_that_months_request(debit_shop):
    file = request(debit_shop, "2026-01")
    debit_shop.close("2026-02")
    debit_shop.load("direct_debit_result", debit_result(file, "10"))
    assert int(request(debit_shop, "2026-02").splitlines()[1][80:90]) == 11440


@pytest.mark.parametrize(("code", "after", "owed"), [("0", "入金済み", 0), ("1", "繰越請求", 5720)])
def test_the_result_replaces_what_staff_entered_ahead_of_it(debit_shop, code, after, owed):
    file = request(debit_shop, "2026-01")
    set_payment_status(actor=debit_shop.actor, invoices=[debit_shop.invoice("2026-01")], status="paid")
    debit_shop.load("direct_debit_result", debit_result(file, code + "0"))
    assert (status(), balance(debit_shop)) == (after, owed)


def test_money_for_a_withdrawn_request_is_not_lost(debit_shop):
    file = request(debit_shop, "2026-01")
    withdraw_requests(actor=debit_shop.actor, collections=Collection.objects.all())
    transfers(debit_shop, f"2026-01-08,5720,ﾔﾏﾀﾞ,{debit_shop.customer().payer_id}")
    debit_shop.load("direct_debit_result", debit_result(file, "00"))
    assert (balance(debit_shop), balance(debit_shop, "C2"), alarms()) == (-5720, 0, [("paid_twice", "C1")])


def test_only_a_closed_month_is_collected(debit_shop):
    with pytest.raises(Refused, match="締めていません"):
        request(debit_shop, "2026-02")


def test_a_fault_in_a_later_batch_of_results_undoes_the_earlier_ones(debit_shop, monkeypatch):
    monkeypatch.setattr(debit_results, "CUSTOMERS_PER_SESSION", 1)
    result = debit_result(request(debit_shop, "2026-01"), "00")
    stranger = result.replace(f"{debit_shop.customer('C2').payer_id:0>20}".encode(), b"9".zfill(20))
    assert [error.column for error in debit_shop.check("direct_debit_result", stranger).errors] == ["顧客番号"]
    assert not Payment.objects.exists()
    assert debit_shop.load("direct_debit_result", result).created == 2


def test_a_request_with_more_rows_than_a_trailer_can_count_has_several_groups(debit_shop, monkeypatch):
    monkeypatch.setattr(debit, "MAX_ROWS_PER_GROUP", 1)
    lines = request(debit_shop, "2026-01").splitlines()
    assert bytes(line[0] for line in lines) == b"1281289"
    assert (lines[0], lines[2][:19]) == (lines[3], b"8000001000000005720")
    result = b"".join(line[:19] + line[1:19] + line[37:] if line[:1] == b"8" else line for line in lines)
    monkeypatch.setattr(records, "_RECORDS_PER_BLOCK", 2)  # With no line breaks, it is read in blocks.
    assert debit_shop.load("direct_debit_result", result + b"\x1a").created == 2


def test_the_warnings_name_the_first_customers_of_all_batches(shop, monkeypatch):
    reseller = shop(*["口座振替"] * 4)
    add_accounts(reseller, "C2")
    monkeypatch.setattr(requests, "CUSTOMERS_PER_SESSION", 1)
    monkeypatch.setattr(requests, "_WARNINGS_SHOWN", 2)
    summary = request_collection(actor=reseller.actor, month=day("2026-01-01"), method=PaymentMethod.DIRECT_DEBIT)
    assert (summary.count, summary.amount) == (1, 5720)
    assert [warning.split()[1] for warning in summary.warnings] == ["C1", "C3", "1"]


def test_a_result_can_be_imported_again_after_a_payers_details_were_erased(debit_shop):
    result = debit_result(request(debit_shop, "2026-01"), "00")
    debit_shop.load("direct_debit_result", result)
    erase_payment_details(debit_shop.customer())
    assert debit_shop.load("direct_debit_result", result).unchanged == 2

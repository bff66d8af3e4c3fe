import csv
import io
from decimal import Decimal

import pytest

from billing.usage.models import Call
from contracts.catalog.services.price_changes import change_price
from contracts.services import lifecycle
from tests.support.reseller import day

CALL = "0355550001,09055550002,2025-12-05 10:00:30,61"


@pytest.fixture
def acme(acme):
    acme.contracts("K1,C1,home,2025-06-01,,0355550001")
    return acme


def call_lines(acme, month, customer="C1"):
    return [(line.amount, line.tax_percent) for line in acme.lines(month, customer) if line.key.startswith("calls")]


def test_identical_rows_are_two_calls_and_the_same_two_in_a_later_file(acme):
    assert acme.calls(CALL, CALL).counts() == {"新規": 2, "更新": 0, "変更なし": 0}
    assert acme.calls(CALL).created == 0
    assert acme.calls(CALL, CALL, CALL).counts() == {"新規": 1, "更新": 0, "変更なし": 2}


@pytest.mark.parametrize("excel_first", [True, False])
def test_a_file_that_excel_saved_without_seconds_holds_the_same_calls(acme, excel_first):
    files = [[CALL, CALL.replace(":30", ":45")], ["355550001,9055550002,2025/12/5 10:00,61"] * 2]
    created = [acme.calls(*rows).created for rows in (files[::-1] if excel_first else files)]
    assert created == [2, 0]


def test_calls_seconds_apart_in_separate_files_stay_separate(acme):
    acme.calls("0355550001,117,2025-12-01 9:00,5", CALL)
    assert acme.calls(CALL.replace(":30", ":45")).created == 1


def test_a_later_file_updates_only_the_columns_that_it_has(acme):
    acme.calls(CALL + ",IP")
    report = acme.load("calls", f"発信番号,着信番号,開始日時,通話秒数,卸金額\n{CALL},7.25")
    call = Call.objects.get()
    assert report.updated == 1
    assert (call.given_kind, call.wholesale_price, call.price) == ("IP", Decimal("7.25"), Decimal("10.5"))
    acme.calls(CALL + ",携帯")
    assert Call.objects.get().price == 32


def test_a_call_belongs_to_the_numbers_holder_and_to_the_month_in_which_it_began_in_japan(acme):
    acme.contracts("K1,C1,home,2025-06-01,2025-12-15,0355550001", "K2,C2,home,2025-12-16,,0355550001")
    moments = ["2025-12-15 23:59:59", "2025-12-16 00:00:00", "2025-12-31 23:59:59", "2025-12-31T15:00:00Z"]
    acme.calls(
        *(f"0355550001,0655550001,{moment},100" for moment in moments),
        "0355550001,01012025550100,2025-12-20 10:00:00,1",
    )
    acme.close("2026-01", "2026-02")
    assert call_lines(acme, "2026-01") == [(8, 10)]
    assert (call_lines(acme, "2026-01", "C2"), call_lines(acme, "2026-02", "C2")) == ([(16, 10), (9, 0)], [(8, 10)])


def test_a_call_with_no_contract_waits_in_suspense_and_is_billed_once_it_can_be(acme):
    report = acme.calls(CALL.replace("0355550001", "0355559999"), "0355550001,010442079460000,2025-12-05 10:00:00,61")
    assert "2 件は契約または料金がない" in report.warnings[0].cause
    acme.close("2026-01")
    assert call_lines(acme, "2026-01") == []
    assert acme.csv("suspended_calls").decode().count("ありません") == 2

    lifecycle.add_number(actor=acme.actor, contract=acme.contract(), number="0355559999", start_date=day("2025-12-01"))
    acme.close("2026-02")
    assert call_lines(acme, "2026-02") == [(32, 10)]
    assert Call.objects.filter(price=None).count() == 1


def test_calls_after_a_back_dated_end_return_to_suspense_and_are_credited(acme):
    acme.calls(CALL)
    acme.close("2026-01")
    acme.contracts("K1,C1,home,2025-06-01,2025-12-04,0355550001")
    acme.close("2026-02")
    assert (call_lines(acme, "2026-02"), Call.objects.get().price) == ([(-32, 10)], None)


def test_a_call_price_changes_from_its_date(acme):
    acme.calls(CALL, CALL.replace("12-05", "12-10"))
    change_price(
        actor=acme.actor,
        key="standard:call_tables:connect-phone:1:price",
        since=day("2025-12-10"),
        yen=Decimal("15.25"),
    )
    assert sorted(Call.objects.values_list("price", flat=True)) == [Decimal("30.5"), 32]


def test_call_details_download_for_one_number_without_the_wholesale_price(acme):
    acme.load(
        "calls", f"発信番号,着信番号,開始日時,通話秒数,卸金額\n{CALL},7.77\n0355559999,117,2025-12-05 10:00:00,1,"
    )
    text = acme.csv("calls", number="03-5555-0001", month="2025-12").decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["発信番号"], row["料金"], row["計算"]) == ("03-5555-0001", "32", "16円/60秒 × 2")
    assert "7.77" not in text
    assert acme.load("calls", acme.csv("calls")).counts() == {"新規": 0, "更新": 0, "変更なし": 2}


def test_repeats_are_counted_across_batches_and_files(acme, monkeypatch):
    monkeypatch.setattr("billing.usage.importers.calls._ROWS_PER_BATCH", 2)
    acme.contracts("K1,C1,home,2025-01-01,,0355550001")
    same, other = (f"0355550001,09055550001,2025-12-05 10:00:0{second},60" for second in (0, 1))
    assert acme.calls(same, other, other, same, same).created == 5
    again = acme.calls(other, same, same, other, same, same)
    assert (again.created, again.unchanged) == (1, 5)


def test_a_call_in_suspense_is_priced_once_its_distance_comes(business):
    business.contracts("K1,C1,voice-standard-1,2025-01-01,,0355550001")
    file = "発信番号,着信番号,開始日時,通話秒数,通話種別,距離km\n0355550001,0655550001,2025-12-05 10:00:00,180,県外,"
    assert "保留" in business.load("calls", file).warnings[0].cause
    assert business.load("calls", file + "400").updated == 1
    assert 36 in business.billed("2026-01")

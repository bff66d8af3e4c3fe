"""Convenience-store slips, collection agencies and the トップクルーズ export."""

import csv
import io

import pypdfium2
import pytest
import zxingcpp

from billing.invoices.output.pdf import invoice_pdf
from billing.payments.listings.payments import WaitingListing
from billing.payments.models import Collection, Payment, Posting
from billing.payments.providers.slips import barcode_digits, reissue_slip, with_check_digit
from billing.payments.providers.top_cruise import export_top_cruise
from billing.payments.services.documents import open_slips, slips_pdf
from billing.payments.services.manual_status import set_payment_status
from billing.payments.services.settings import change_collection_settings
from customers.models import PaymentMethod
from tenants.feeds.mappings import FEEDS, save_mapping
from tests.support.payments import alarms, balance, request, status
from tests.support.reseller import day, padded


@pytest.fixture
def slip_shop(shop):
    reseller = shop("コンビニ払込票")
    request(reseller, "2026-01", PaymentMethod.STORE_SLIP)
    reseller.advance("2026-01-15")
    return reseller


def import_store_reports(reseller, *reports):
    digits = barcode_digits(Collection.objects.get(month="2026-01-01"))
    return reseller.load(
        "slip_results", padded("区分,バーコード,収納日", [f"{report},{digits},2026-01-15" for report in reports])
    )


def test_the_check_digit():
    assert with_check_digit("91" "912345" "012345678901234567890" "1" "010331" "0" "123000")[-1] == "3"  # fmt: skip


def test_the_barcode_reads_back_from_the_invoices_pdf(slip_shop):
    reissue_slip(actor=slip_shop.actor, slip=open_slips().get(), due_date=day("2026-01-30"))
    sheet = pypdfium2.PdfDocument(invoice_pdf(actor=slip_shop.actor, invoice=slip_shop.invoice("2026-01")))[1]
    assert sheet.get_textpage().get_text_range().endswith("2 / 2")
    (read,) = zxingcpp.read_barcodes(sheet.render(scale=300 / 72).to_pil())
    digits = f"91912345{slip_shop.customer().payer_id}{open_slips().get().pk:09}12601300005720"
    assert (read.symbology_identifier, read.bytes.decode()) == ("]C1", with_check_digit(digits))
    assert (read.position.top_right.x - read.position.top_left.x) * 25.4 / 300 < 60


def test_slips_printed_together_have_a_page_each(shop):
    reseller = shop("コンビニ払込票", "コンビニ払込票")
    request(reseller, "2026-01", PaymentMethod.STORE_SLIP)
    slips = list(open_slips())
    pages = pypdfium2.PdfDocument(slips_pdf(actor=reseller.actor, requests=slips))
    read = [code.bytes.decode() for page in pages for code in zxingcpp.read_barcodes(page.render(scale=4).to_pil())]
    assert (len(pages), read) == (2, [barcode_digits(slip) for slip in slips])
    text = pages[1].get_textpage()
    address, title = (text.get_charbox(text.search(word).get_next()[0]) for word in ("様", "払"))
    assert address[1] > title[3]  # Above it: a PDF measures upwards.
    assert "2 / 2" not in text.get_text_range()


@pytest.mark.parametrize(
    ("files", "after", "state"),
    [
        ([["速報"]], "入金済み", "provisional"),
        ([["速報"], ["確報"], ["速報"], ["確報", "速報"]], "入金済み", "applied"),
        ([["確報"], ["速報"]], "入金済み", "applied"),
        ([["速報"], ["速報取消"], ["速報"]], "入金異常", "reversed"),
        ([["速報取消"], ["速報"]], "請求済み", "reversed"),
    ],
)
def test_provisional_and_final_reports_count_once_in_any_order(slip_shop, files, after, state):
    for reports in files:
        import_store_reports(slip_shop, *reports)
    assert (status(), Payment.objects.get().state) == (after, state)


def test_a_provisional_report_that_is_never_confirmed_is_listed_and_staff_carry_it(slip_shop):
    import_store_reports(slip_shop, "速報")
    slip_shop.advance("2026-02-14")
    assert WaitingListing(slip_shop.actor).rows().count() == 1
    set_payment_status(actor=slip_shop.actor, invoices=[slip_shop.invoice("2026-01")], status="carried")
    assert (status(), balance(slip_shop)) == ("繰越請求", 5720)


def test_an_unpaid_slip_goes_onto_the_next(slip_shop):
    slip_shop.close("2026-02")
    request(slip_shop, "2026-02", PaymentMethod.STORE_SLIP)
    assert open_slips().get().amount == 11440


def test_an_amount_above_the_limit_gets_no_slip(shop):
    request(shop("コンビニ払込票", settings={"slip_limit": 5000}), "2026-01", PaymentMethod.STORE_SLIP)
    assert (open_slips().count(), alarms()) == (0, [("unbillable", "C1")])


AGENCY = {
    "providers": {"card": "smart_trade", "direct_debit": "finance", "bank_transfer": "finance", "phone_bill": "finance"}
}


def request_rows(reseller, method, month="2026-01"):
    return list(csv.DictReader(io.StringIO(request(reseller, month, method).decode())))


def import_results(reseller, *rows, kind="finance_results"):
    return reseller.load(kind, padded("依頼番号,結果,日付,金額,理由", rows))


def test_due_dates_follow_the_provider_and_bank_holidays(shop):
    methods = ("クレジットカード", "口座振替", "コンビニ払込票", "請求書")
    reseller = shop(*methods, closes=False)

    def due():
        reseller.bill("2026-06")
        return [f"{reseller.invoice('2026-06', f'C{index}').due_date:%m-%d}" for index in range(1, 5)]

    assert due() == ["06-20", "06-29", "06-23", "06-30"]
    change_collection_settings(actor=reseller.actor, values=AGENCY | {"transfer_months": 1, "transfer_day": 25})
    assert due() == ["06-20", "06-30", "06-23", "07-25"]


def test_an_agencys_results_count_once_and_raise_their_alarms(shop):
    reseller = shop(*["請求書"] * 4, "口座振替", "電話料金合算", settings=AGENCY)
    methods = (PaymentMethod.BANK_TRANSFER, PaymentMethod.DIRECT_DEBIT, PaymentMethod.PHONE_BILL)
    one, two, three, four, five, six = (row["依頼番号"] for method in methods for row in request_rows(reseller, method))
    rows = [f"{one},入金,2026-01-20,6000", *[f"{two},入金,2026-01-20"] * 2, f"{three},入金,2026-01-20"]
    rows += [
        f"{three},入金取消,2026-01-21",
        f"{four},入金,2026-01-20,5000",
        f"{five},不能,2026-01-30",
        f"{six},エラー,2026-01-20",
    ]
    reseller.advance("2026-01-31")
    assert import_results(reseller, *rows).created == 8
    assert import_results(reseller, *reversed(rows)).created == 0
    assert [balance(reseller, f"C{index}") for index in range(1, 7)] == [-280, -5720, 5720, 720, 5720, 5720]
    assert [status(customer=code) for code in ("C3", "C5", "C6")] == ["入金異常", "繰越請求", "入金異常"]
    assert sorted(alarms()) == [
        ("debit_carried", "C5"),
        ("overpaid", "C1"),
        ("paid_twice", "C2"),
        ("reversed", "C3"),
        ("unbillable", "C6"),
    ]
    reseller.close("2026-02")
    assert {row["顧客ID"]: row["金額"] for row in request_rows(reseller, methods[0], "2026-02")} == {
        "C1": "5440",
        "C3": "11440",
        "C4": "6440",
    }


@pytest.mark.parametrize(
    ("notice", "event", "after"),
    [
        ("カード無効", "card_invalid", "請求済み"),
        ("郵便不達", "undelivered", "請求済み"),
        ("請求書発行", "debit_invoiced", "請求済み"),
        ("おまとめ請求書発行", "bundle_invoiced", "請求済み"),
        ("事前案内書発行不可", "no_advance_notice", "請求済み"),
        ("請求書発行不可", "unissuable", "入金異常"),
        ("電話合算否認", "phone_bill_denied", "入金異常"),
        ("口座振替請求不可", "debit_unbillable", "入金異常"),
        ("請求不可", "unbillable", "入金異常"),
    ],
)
def test_an_agencys_notice_reaches_the_mail_server_once(shop, mail_server, notice, event, after):
    mail_server.start()
    reseller = shop("口座振替", settings=AGENCY)
    (row,) = request_rows(reseller, PaymentMethod.DIRECT_DEBIT)
    reseller.advance("2026-01-15")
    for _ in range(2):
        reseller.load("finance_notices", f"顧客ID,通知区分,日付,依頼番号\nC1,{notice},2026-01-15,{row['依頼番号']}")
    assert (alarms(), len(mail_server.received), status()) == ([(event, "C1")], 1, after)


def test_an_agencys_own_layout_is_mapped_and_a_request_is_no_result(shop):
    reseller = shop("クレジットカード", settings=AGENCY)
    plain = {"encoding": "", "has_header": True, "file_pattern": ""}
    file = request(reseller, "2026-01", PaymentMethod.CARD)
    assert "必須の列がありません" in reseller.check("smart_trade_results", file).errors[0].cause
    layout = {
        "has_header": False,
        "columns": {"依頼番号": "2", "結果": "1", "日付": "3"},
        "codes": {"結果": {"00": "入金"}},
    }
    save_mapping(actor=reseller.actor, feed=FEEDS["smart_trade_results"], values=plain | layout)
    reseller.advance("2026-01-20")
    reseller.load("smart_trade_results", f"00,{Collection.objects.get().number},20260120")
    assert status() == "入金済み"


def test_top_cruises_6065_settles_an_invoice_of_6066(shop):
    reseller = shop(closes=False)
    reseller.add_customers("C1", method="トップクルーズ")
    reseller.contracts(*(f"K{index},C1,own,2025-01-01" for index in range(5)))
    reseller.items(*(f"K{index},security,1,,,1103" for index in range(5)))
    reseller.close("2026-01")
    with export_top_cruise(actor=reseller.actor, month=day("2026-01-01"), encoding="utf-8") as file:
        rows = list(csv.DictReader(io.StringIO(file.read().decode())))
    assert ([row["税込金額"] for row in rows], rows[0]["請求合計"], rows[0]["請求書との差額"]) == (
        ["1213"] * 5,
        "6065",
        "-1",
    )
    reseller.load("payment_statuses", "顧客ID,請求月,入金状況\nC1,2026-01,入金済み")
    assert dict(Posting.objects.values_list("kind", "amount")) == {"invoice": 6066, "payment": 6065, "rounding": 1}
    assert (status(), balance(reseller)) == ("入金済み", 0)

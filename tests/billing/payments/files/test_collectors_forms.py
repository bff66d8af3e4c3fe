"""What collectors ask of our files and slips: Japan Post accounts, the barcode's prefix, and the tax on a receipt."""

import csv
import io

import pypdfium2
import pytest
import zxingcpp

from billing.payments.models import BankAccount, Collection, Payment
from billing.payments.providers.slips import barcode_digits, with_check_digit
from billing.payments.services.documents import open_slips, slips_pdf
from billing.payments.services.erasure import erase_payment_details
from billing.payments.services.manual_status import record_payment
from billing.payments.services.settings import change_collection_settings
from customers.models import PaymentMethod
from tests.support.payments import ACCOUNT_HEADER, balance, debit_result, request, status
from tests.support.reseller import padded

POSTAL_HEADER = "顧客ID,記号,番号,口座名義カナ"


def debited_accounts(file):
    return [(row[1:5] + b" " + row[20:23] + b" " + row[42:50]).decode() for row in file.splitlines()[1:-2]]


def test_a_postal_account_is_debited_in_the_form_that_the_tenant_chose(shop):
    reseller = shop("口座振替", "口座振替", "口座振替")
    reseller.load("bank_accounts", f"{POSTAL_HEADER}\nC1,12340,12345671,ヤマダ\nC2,120,123456,スズキ")
    reseller.load("bank_accounts", f"{ACCOUNT_HEADER}\nC3,9900,238,普通,7654321,サトウ")
    assert debited_accounts(request(reseller, "2026-01")) == [
        "9900 234 11234567",
        "9900 012 20123456",
        "9900 238 17654321",
    ]
    change_collection_settings(actor=reseller.actor, values={"postal_form": "transfer"})
    file = request(reseller, "2026-01")
    assert debited_accounts(file) == ["9900 238 11234567", "9900 019 20123456", "9900 238 17654321"]
    reseller.advance("2026-01-27")
    reseller.load("direct_debit_result", debit_result(file, "000"))
    assert status() == "入金済み"


def test_an_agency_gets_the_same_form(shop):
    reseller = shop("口座振替", settings={"providers": {"direct_debit": "finance"}})
    reseller.load("bank_accounts", f"{POSTAL_HEADER}\nC1,12340,12345671,ヤマダ")
    (row,) = csv.DictReader(io.StringIO(request(reseller, "2026-01").decode()))
    assert (row["銀行コード"], row["支店コード"], row["口座番号"]) == ("9900", "234", "1234567")


def test_a_postal_account_survives_its_export_and_its_form_until_it_is_replaced(acme):
    url = f"{acme.root}customers/C1/bank-account/"
    client = acme.staff()
    values = {"kind": "1", "holder": "ヤマダ", "postal_symbol": "12340", "postal_number": "45671"}
    assert client.post(url, values).status_code == 302
    assert 'value="45671"' in client.get(url).text
    assert acme.load("bank_accounts", acme.csv("bank_accounts")).unchanged == 1
    assert acme.load("bank_accounts", f"{ACCOUNT_HEADER}\nC1,9900,238,普通,4567,ヤマダ").unchanged == 1
    acme.load("bank_accounts", f"{ACCOUNT_HEADER}\nC1,0001,001,普通,4567,ヤマダ")
    assert BankAccount.objects.get().postal_symbol == ""


def test_a_bad_postal_account_is_named(acme):
    rows = {
        "C1,,,,,ア,22340,12345671": "記号",
        "C1,,,,,ア,12340,1234567": "番号",
        "C1,,,,,ア,00120,1234567": "番号",
        "C1,,,,,ア,12340,": "番号",
        "C1,0001,,,,ア,12340,12345671": "銀行コード",
        "C1,9900,238,普通,7,ア,12340,12345671": "口座番号",
        "C1,0001,001,,1,ア,,": "預金種目",
    }
    for row, column in rows.items():
        errors = acme.check("bank_accounts", f"{ACCOUNT_HEADER},記号,番号\n{row}").errors
        assert [error.column for error in errors] == [column]


def store_reports(*rows):
    return padded("区分,バーコード,収納日,店舗", rows)


def test_a_prefix_starts_the_free_field_and_earlier_slips_are_still_read(shop):
    reseller = shop("コンビニ払込票", "コンビニ払込票")
    request(reseller, "2026-01", PaymentMethod.STORE_SLIP)
    Collection.objects.update(details={"company": "912345", "reissues": 0, "stamp": False})  # As 0.1.0 stored them.
    old = open_slips().get(customer__code="C1")
    old_barcode = with_check_digit(f"91912345{old.customer.payer_id}{old.pk:09}02601230005720")
    change_collection_settings(actor=reseller.actor, values={"slip_prefix": "01234"})
    reseller.close("2026-02")
    request(reseller, "2026-02", PaymentMethod.STORE_SLIP)
    new = open_slips().get(customer__code="C2")
    (page,) = pypdfium2.PdfDocument(slips_pdf(actor=reseller.actor, requests=[new]))
    (read,) = zxingcpp.read_barcodes(page.render(scale=4).to_pil())
    new_barcode = read.bytes.decode()
    assert new_barcode == with_check_digit(f"9191234501234{new.pk:016}02602230011440")

    change_collection_settings(actor=reseller.actor, values={"slip_prefix": "777"})
    anothers = with_check_digit(new_barcode[:-1].replace("9191234501234", "9191234501235"))
    assert reseller.check("slip_results", store_reports(f"速報,{anothers},2026-02-08")).errors
    file = store_reports(f"速報,{old_barcode},2026-01-15", f"速報,{new_barcode},2026-02-08")
    reseller.load("slip_results", file)
    assert (balance(reseller), balance(reseller, "C2")) == (5720, 0)
    erase_payment_details(reseller.customer("C2"))
    assert reseller.load("slip_results", file).unchanged == 2


@pytest.mark.parametrize(
    ("price", "paid", "amount", "tax", "flag"),
    [
        (46800, 0, "¥51,480", "¥4,680", "0"),
        (50000, 0, "¥55,000", "¥5,000", "1"),
        (100000, 55000, "¥55,000", "¥5,000", "1"),
    ],
)
def test_the_receipt_states_the_tax_that_the_stamp_flag_leaves_out(shop, price, paid, amount, tax, flag):
    reseller = shop("コンビニ払込票", closes=False)
    reseller.items(f"K1,security,1,,,{price - 5200}")
    reseller.close("2026-01")
    if paid:
        record_payment(actor=reseller.actor, customer=reseller.customer(), day=reseller.tenant.today(), amount=paid)
    request(reseller, "2026-01", PaymentMethod.STORE_SLIP)
    slip = open_slips().get()
    (page,) = pypdfium2.PdfDocument(slips_pdf(actor=reseller.actor, requests=[slip]))
    receipt = page.get_textpage().get_text_range().split("お客さま控")[1]
    assert amount in receipt
    assert f"うち消費税額 {tax}" in receipt
    assert (barcode_digits(slip)[36], "収入印紙" in receipt) == (flag, flag == "1")


def test_a_slip_that_is_paid_at_two_stores_on_one_day_is_two_payments(shop):
    reseller = shop("コンビニ払込票")
    request(reseller, "2026-01", PaymentMethod.STORE_SLIP)
    barcode = barcode_digits(open_slips().get())
    reports = [("速報", "A店"), ("速報", "B店"), ("確報", "B店")]
    files = [store_reports(f"{kind},{barcode},2026-01-08,{store}") for kind, store in reports]
    assert [reseller.load("slip_results", file).created for file in files] == [1, 1, 1]
    assert [reseller.load("slip_results", file.encode("cp932")).created for file in files] == [0, 0, 0]
    assert dict(Payment.objects.values_list("reference", "state")) == {"A店": "provisional", "B店": "applied"}

import pytest

from billing.payments.services.manual_status import set_payment_status
from common.errors import Refused
from contracts.services.lifecycle import end_contract
from customers.services.erasure import erase_customer
from tests.support.mobile import give_password, try_signing_in
from tests.support.orders import running_line
from tests.support.payments import add_accounts
from tests.support.reseller import day
from tests.support.tables import tables_holding
from tests.support.web.api_client import NEW_CUSTOMER, Api

HOLDER = {"holder": "髙橋 花子", "holder_kana": "タカハシ ハナコ", "site_address": "東京都千代田区秘密町9-9"}


def test_a_former_customer_is_erased_but_for_what_the_law_keeps(acme):
    Api(acme).post("customers/", NEW_CUSTOMER | {"code": "C3", "address": HOLDER["site_address"]}, key="k")
    contract = running_line(acme, customer="C3", particulars=HOLDER)
    customer = acme.customer("C3")
    add_accounts(acme, "C3")
    give_password(acme, "C3")

    def erase():
        erase_customer(actor=acme.actor, customer=customer)

    with pytest.raises(Refused, match="契約"):
        erase()
    end_contract(actor=acme.actor, contract=contract, end_date=day("2026-01-31"))
    acme.close("2026-01", "2026-02", "2026-03", "2026-04")
    with pytest.raises(Refused, match=r"残高|未入金"):
        erase()
    set_payment_status(actor=acme.actor, invoices=[acme.invoice("2026-02", "C3")], status="paid")
    billed = acme.tsv("2026-02")
    erase()
    tables = set()
    for trace in ("髙橋", "ハナコ", "秘密町", "hanako@", "0355550002"):
        tables.update(tables_holding(trace))
    assert tables == {"invoices_invoice"}
    assert acme.tsv("2026-02") == billed
    assert "髙橋" not in acme.csv("audit").decode()
    assert b"C3" not in acme.csv("customers")
    assert try_signing_in(acme, "C3").status_code == 200
    assert acme.staff().get(f"{acme.root}customers/C3/").status_code == 200
    assert "消去済み" in str(acme.check("contracts", "契約ID,顧客ID,プランコード,開始日\nK9,C3,home,2026-05-01").errors)


def test_the_page_asks_for_the_customers_id(acme):
    staff = acme.staff()
    url = f"{acme.root}customers/C1/erase/"
    assert "顧客IDが違います" in staff.post(url, {"code": "C2"}).text
    staff.post(url, {"code": "C1"})
    assert [acme.customer(code).name for code in ("C1", "C2")] == ["(消去済み)", "山田 太郎"]

"""What happens to one contract's discounts and rewards when something happens elsewhere."""

import io

import pytest
from django.utils.html import strip_tags

from billing.payments.models import Posting
from billing.payments.services.cashback import decide_cashback
from bssplatform.maintenance.verify import verify_tenant
from common.errors import Refused
from contracts.services.cancellation_quote import quote_cancellation
from contracts.services.cashback import due_cashback
from contracts.services.lifecycle import change_owner, end_contract
from customers.services.erasure import erase_customer
from tenants.permissions import Permission
from tenants.services.corrections import CorrectionWatch
from tests.support.mobile import my_page
from tests.support.reseller import day
from tests.support.web.browser import pdf_text

FLAT = "K1,C1,c-flat,2025-05-10"
SIM = "S1,C1,c-sim,2025-01-01,,09000000001"


def named(reseller, month, word, customer="C1"):
    lines = reseller.lines(month, customer)
    return [(f"{line.usage_month:%Y-%m}", line.amount) for line in lines if word in line.name]


def text(response):
    assert response.status_code == 200
    return " ".join(strip_tags(response.text).split())


def test_a_sim_that_ended_in_the_past_takes_the_set_discount_back_and_says_why(home):
    home.contracts(FLAT, SIM)
    home.close("2026-01", "2026-02")
    end_contract(actor=home.actor, contract=home.contract("S1"), end_date=day("2026-01-30"))
    home.close("2026-03")
    assert named(home, "2026-03", "セット割") == [("2026-01", 600)]
    assert verify_tenant(home.tenant) == []
    assert "「セット割」が付きません" in text(home.staff().get(f"{home.root}invoices/2026-03/C1/"))
    client = my_page(home)
    assert "「セット割」が付きません" in text(client.get(f"{home.root}mypage/bills/2026-03/"))
    english = text(client.get(f"{home.root}mypage/bills/2026-03/?lang=en"))
    assert "does not apply this month" in english
    assert "This is month 9 of 24" in english


def test_a_sim_that_passes_to_another_customer_takes_the_set_discount_with_it(home):
    home.contracts(FLAT, SIM, "K2,C2,c-house,2025-01-01")
    home.close("2026-01")
    change_owner(
        actor=home.actor, contract=home.contract("S1"), change_date=day("2025-12-15"), customer=home.customer("C2")
    )
    home.close("2026-02")
    assert named(home, "2026-02", "セット割") == [("2025-12", 600)]
    assert sorted(named(home, "2026-02", "セット割", "C2")) == [("2025-12", -600), ("2026-01", -600)]
    assert verify_tenant(home.tenant) == []


def test_drafts_follow_a_new_contract_of_the_same_customer(home):
    home.contracts(FLAT)
    assert home.billed("2026-01") == [3980, -1100]
    home.contracts("S1,C1,c-sim,2025-12-31,,09000000001")
    assert home.billed("2026-01") == [3980, -1100, -600]


def test_another_tenants_sim_counts_for_nothing(home, new_reseller):
    other = new_reseller(catalogs=["consumer"])
    other.add_customers("C1")
    other.contracts(SIM)
    with home.scope():
        home.contracts(FLAT)
        assert home.billed("2026-01") == [3980, -1100]


def test_a_quote_counts_the_customers_other_contracts_until_the_last_discount_ends(home):
    home.contracts(SIM)
    page = text(home.staff().post(f"{home.root}quote/?plan=c-flat", {"customer": "C1", "start": "2026-01-10"}))
    assert "セット割" in page
    assert "2028年2月" in page
    assert "違約金" not in page.split("月ごとの合計")[1]


def test_a_quote_states_the_term_and_the_works_and_can_be_for_a_sim(home):
    home.contracts(SIM)
    client = home.staff()
    url = f"{home.root}quote/?plan="
    assert client.get(url + "c-house").context["form"]["instalments"].value() == 36
    values = {"customer": "C1", "start": "2026-01-10", "work0": "c-works", "instalments": 36}
    page = text(client.post(url + "c-house", values))
    assert "契約期間は36か月です(自動更新)。途中で解約すると、違約金 ¥3,000" in page
    assert "開通工事費 ¥15,000(税抜) は、36回の分割です" in page
    pdf = pdf_text(io.BytesIO(client.post(url + "c-house", values | {"pdf": ""}).getvalue()))
    assert all(words in pdf for words in ("山田太郎様", "違約金", "15,000"))
    assert "家族割" in text(client.post(url + "c-sim", {"customer": "C1", "start": "2026-01-10"}))


def test_the_cancellation_estimate_lists_the_fee_for_unreturned_equipment(cook):
    shop = cook("A charge after the end")
    shop.contracts("K1,C1,hikari,2025-01-01")
    shop.items("K1,router")
    (quote,) = quote_cancellation(shop.tenant, shop.contract(), day("2026-01-20"))
    assert [(f"{month.usage_month:%m}", month.total) for month, _ in quote.months] == [("01", 5830), ("03", 13200)]


def test_the_cancellation_estimate_shows_what_the_other_contracts_lose(home):
    home.contracts(FLAT, SIM)
    page = text(home.staff().get(f"{home.root}contracts/S1/if-cancelled/?end_date=2026-01-20"))
    assert "契約 K1 のセット割が、2026年1月利用分から -¥600 → ¥0" in page


def test_a_referral_is_taken_back_from_both_if_the_new_contract_ended_early(cook):
    shop = cook("A referral")
    shop.load(
        "contracts",
        "契約ID,顧客ID,プランコード,開始日,紹介者の契約ID\nK1,C1,hikari,2024-01-01,\nK2,C2,hikari,2025-11-20,K1",
    )
    shop.close("2026-01")
    watch = CorrectionWatch(shop.tenant, shop.contract("K2").pk)
    end_contract(actor=shop.actor, contract=shop.contract("K2"), end_date=day("2025-12-10"))
    assert ["契約 2 件、差額 ¥1,000" in notice for notice in watch.notices()] == [True]
    shop.close("2026-02")
    assert [named(shop, "2026-02", "紹介", customer) for customer in ("C1", "C2")] == [[("2025-12", 500)]] * 2
    assert verify_tenant(shop.tenant) == []


def test_erasing_a_customer_changes_no_price_that_their_data_or_their_referral_decided(cook):
    shop = cook("A referral", "Data in steps")
    shop.add_customers("C2", method="支払なし")
    header = "契約ID,顧客ID,プランコード,開始日,終了日,サービス電話番号,紹介者の契約ID\n"
    shop.load("contracts", header + "K1,C1,hikari,2024-01-01,,,\nS2,C2,sim,2025-11-01,2025-12-31,09000000002,K1")
    shop.load("data_use", "電話番号,日付,通信量MB\n09000000002,2025-11-10,2000\n09000000002,2025-11-20,2000")
    shop.close("2026-01", "2026-02", "2026-03")
    assert named(shop, "2026-01", "紹介") == [("2025-12", -500)]
    erase_customer(actor=shop.actor, customer=shop.customer("C2"))
    assert verify_tenant(shop.tenant) == []
    shop.close("2026-04")
    assert (shop.amounts("2026-04"), shop.amounts("2026-04", "C2")) == ([5000], [])


def grant(shop, *codes):
    ids = [shop.contract(code).pk for code in codes]
    return decide_cashback(actor=shop.actor, catalog="mine", code="year", contract_ids=ids, is_granted=True)


def test_cashback_is_due_only_for_a_running_contract_with_nothing_overdue(cook):
    shop = cook("Cashback")
    shop.contracts("K1,C1,hikari,2025-03-20", "K2,C2,hikari,2025-03-20,2026-02-28", "K3,C2,hikari,2025-04-01")
    shop.close("2026-01")
    shop.advance("2026-03-20")
    assert [contract.code for contract in next(due_cashback(shop.tenant)).contracts] == ["K1"]
    with pytest.raises(Refused, match="支払期限を過ぎた"):
        grant(shop, "K1")


def test_credited_cashback_survives_late_news_and_pays_later_invoices(cook):
    shop = cook("Cashback")
    shop.contracts("K1,C1,hikari,2025-01-20")
    form = {"catalog": "mine", "code": "year", "contracts": shop.contract().pk, "grant": ""}
    url = f"{shop.root}cashback/due/"
    assert shop.staff([Permission.INVOICE_VIEW]).post(url, form).status_code == 403
    shop.staff().post(url, form)
    shop.close("2026-01", "2026-02")
    assert shop.invoice("2026-02").total == 5500 - 30000
    end_contract(actor=shop.actor, contract=shop.contract(), end_date=day("2026-01-31"))
    shop.close("2026-03")
    assert named(shop, "2026-03", "キャッシュバック") == []
    assert verify_tenant(shop.tenant) == []


def test_cashback_that_is_paid_out_is_booked_once_and_stays_off_the_invoice(cook):
    shop = cook("Cashback", {"cashback": {"year": {"paid_out": True}}})
    shop.contracts("K1,C1,hikari,2025-01-20")
    assert [grant(shop, "K1"), grant(shop, "K1")] == [1, 0]
    assert list(Posting.objects.filter(kind=Posting.Kind.CASHBACK).values_list("amount", "tax")) == [(30000, 2727)]
    shop.close("2026-01", "2026-02")
    assert shop.amounts("2026-02") == [5000]
    assert verify_tenant(shop.tenant) == []

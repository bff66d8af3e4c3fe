import pytest
from django.utils.html import strip_tags

from billing.payments.cards.registration import register_simulated_card
from common.errors import Refused
from contracts.catalog.io.load import find_catalog
from contracts.models import Contract, ContractItem
from contracts.services import items
from tests.support.mobile import PLACE, my_page, open_shop
from tests.support.orders import tell
from tests.support.reseller import day

KEY = {"request_key": "a" * 32}
PLACING = KEY | {"place": 1, "agrees": "on"}
ANSWERS = PLACE | {"works_wish1": "2026-01-20", "birth_date": "1990-01-01", "sim_size": "NanoSIM", "number": "new"}
PLANS = list(find_catalog("consumer").plans)


@pytest.fixture
def home(new_reseller):
    reseller = new_reseller(catalogs=["consumer"])
    reseller.add_customers("C1", method="クレジットカード")
    open_shop(reseller, *PLANS)
    register_simulated_card(reseller.tenant, reseller.customer())
    return reseller


def text(response):
    return " ".join(strip_tags(response.text).split())


@pytest.mark.parametrize("plan", PLANS)
def test_every_plan_can_be_ordered(home, plan):
    response = my_page(home).post(f"{home.root}mypage/order/{plan}/", ANSWERS | PLACING)
    assert response.status_code == 302, text(response)
    assert Contract.objects.get().first_plan.code == plan


def test_fibre_is_sold_with_its_term_options_and_works_at_prices_with_tax(home):
    client = my_page(home)
    plans = text(client.get(f"{home.root}mypage/order/"))
    assert all(price in plans for price in ("¥5,478", "¥290"))
    assert "¥319" not in plans
    url = f"{home.root}mypage/order/c-house/"
    assert all(words in text(client.get(url)) for words in ("セキュリティ", "¥550", "36回の分割(工事費実質無料)"))
    answers = ANSWERS | {"options": ["c-security"], "instalments": 36}
    summary = text(client.post(url, answers | KEY))
    assert all(words in summary for words in ("36か月", "¥3,000", "月ごとの合計", "¥6,028", "工事費は ¥16,500"))
    client.post(url, answers | PLACING)
    tell(home, Contract.objects.get().orders.get(), "開通,2026-01-20,,CAF0000000001")
    home.close("2026-01", "2026-02", "2026-03")
    assert [amount for amount in home.amounts("2026-03") if amount] == [4980, 650, -650]


def test_what_else_an_order_can_cost_or_earn_is_told_before_it_is_placed(home):
    entries = {
        ("items", "router"): {"name": "ルーター", "price": 300, "return_fee": {"price": 12000}, "on_my_page": True},
        ("cashback", "back"): {"name": "1周年", "yen": 10000, "month": 12},
    }
    home.publish("consumer", entries, since=day("2026-01-01"))
    client = my_page(home)
    url = f"{home.root}mypage/order/c-data/"
    assert "返却がないと ¥13,200" in text(client.get(url))
    summary = text(client.post(url, ANSWERS | KEY))
    assert "3,072MBまで ¥0、20,480MBまで ¥1,100、それを超えると ¥2,200" in summary
    assert "¥10,000 をお返しします" in summary


def test_a_customer_cannot_give_themselves_an_item_that_is_not_marked_for_them(home):
    staff_only = {"name": "特別値引き", "plans": ["c-sim", "c-house"], "price": -1000}
    home.publish("consumer", {("items", "favour"): staff_only}, since=day("2026-01-01"))
    home.contracts("S1,C1,c-sim,2025-01-01,,09000000001")
    client = my_page(home)
    for path in ("order/c-sim/", "order/c-house/", "contracts/S1/change/options/"):
        url = f"{home.root}mypage/{path}"
        page = text(client.get(url))
        assert "特別値引き" not in page
        assert "5分かけ放題" in page or "セキュリティ" in page
        assert client.post(url, ANSWERS | PLACING | {"options": ["favour"]}).status_code == 200
    assert not ContractItem.objects.exists()


def test_an_option_that_a_line_has_once_takes_no_other_quantity(acme):
    acme.contracts("K1,C1,home,2025-01-01")
    option = {"actor": acme.actor, "contract": acme.contract(), "code": "v6-option"}
    with pytest.raises(Refused, match="1契約に 1 まで"):
        items.add_item(**option, quantity=3, start_date=day("2026-01-01"))

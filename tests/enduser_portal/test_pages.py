from django.utils.html import strip_tags

from billing.payments.cards.registration import register_simulated_card
from contracts.catalog.models import SalesChannel
from contracts.services.lifecycle import change_owner
from orders.mobile.models import MobileOrder
from orders.models import Order
from tenants.services.settings import change_tenant_settings
from tests.support.mobile import PASSWORD, PLACE, my_page, open_shop, running_sim
from tests.support.reseller import day
from tests.support.web.crawler import body

KEY = {"request_key": "a" * 32}
PLACING = KEY | {"place": 1, "agrees": "on"}


def page_text(client, reseller, path):
    return " ".join(strip_tags(body(client.get(f"{reseller.root}mypage/{path}")).decode()).split())


def test_a_bill_shows_once_closed_with_its_reasons_and_what_changed(acme):
    acme.contracts("K1,C1,home-daily,2025-12-17")
    acme.close("2026-01")
    acme.bill("2026-02")
    client = my_page(acme)
    assert client.get(f"{acme.root}mypage/bills/2026-02/").status_code == 404
    assert "2026年2月" not in page_text(client, acme, "bills/")
    assert "12月17日〜12月31日の15日分" in page_text(client, acme, "bills/2026-01/")
    acme.close("2026-02")
    difference = acme.invoice("2026-02").total - acme.invoice("2026-01").total
    page = page_text(client, acme, "bills/2026-02/?lang=en")
    assert "Compared with January 2026" in page
    assert f"¥{abs(difference):,}" in page
    assert body(client.get(f"{acme.root}mypage/bills/2026-02/pdf/")).startswith(b"%PDF")


def test_calls_follow_each_services_billing_cycle(acme):
    running_sim(acme)
    acme.contracts("K1,C1,home,2025-01-01,,0355550100")
    acme.items("K1,phone")
    acme.calls(
        "09001234567,0355550001,2026-01-10 10:00:00,60,市内",
        "09001234567,0355550002,2026-02-10 10:00:00,60,市内",
        "0355550100,0355551001,2026-01-10 10:00:00,60,市内",
        "0355550100,0355551002,2026-02-10 10:00:00,60,市内",
    )
    acme.close("2026-01", "2026-02", "2026-03")
    rows = page_text(my_page(acme), acme, "bills/2026-03/calls/?csv=1")
    assert "5555-0001" in rows
    assert "5555-0002" not in rows
    assert "5555-1001" not in rows
    assert "5555-1002" in rows


def test_a_contract_that_has_passed_to_another_customer_is_theirs(acme):
    contract = running_sim(acme)
    url = f"{acme.root}mypage/contracts/"
    change_owner(actor=acme.actor, contract=contract, change_date=day("2026-02-01"), customer=acme.customer("C2"))
    acme.advance("2026-02-02")
    assert [my_page(acme, code).get(f"{url}{contract.code}/").status_code for code in ("C1", "C2")] == [404, 200]


def test_ordering_needs_a_card_an_allowed_plan_and_consent(acme):
    acme.add_customers("C3", method="クレジットカード")
    open_shop(acme, "home")
    client = my_page(acme, "C3")
    url = f"{acme.root}mypage/order/home/"
    values = PLACE | {"works_wish1": "2026-01-20"}
    assert "/account/card/" in client.post(url, values | PLACING).url
    assert "クレジットカード払い" in my_page(acme).post(url, values | PLACING).content.decode()
    register_simulated_card(acme.tenant, acme.customer("C3"))
    assert client.post(url.replace("home", "apartment"), values | PLACING).status_code == 404
    page = strip_tags(client.post(url, values | KEY | {"place": 1}).content.decode())
    assert all(text in page for text in ("¥3,300", "¥5,720", "工事費"))
    assert not Order.objects.exists()
    assert client.post(url, values | PLACING).url == client.post(url, values | PLACING).url
    code = Order.objects.get().contract.code
    assert "マイページではできません" in page_text(client, acme, f"contracts/{code}/")
    assert client.post(f"{acme.root}mypage/contracts/{code}/change/cancel/", PLACING).status_code == 404


def test_an_nttpc_tenant_never_sells_fibre_here(new_reseller):
    reseller = new_reseller(cycle=2)
    reseller.add_customers("C1", method="クレジットカード")
    open_shop(reseller, "home", "mobile-data-3gb")
    change_tenant_settings(actor=reseller.actor, values={"kind": "nttpc"})
    client = my_page(reseller)
    assert client.get(f"{reseller.root}mypage/order/home/").status_code == 404
    assert client.get(f"{reseller.root}mypage/order/mobile-data-3gb/").status_code == 302


def test_a_cancellation_shows_its_cost_first(acme):
    contract = running_sim(acme)
    acme.advance("2026-02-10")
    page = my_page(acme).post(f"{acme.root}mypage/contracts/{contract.code}/change/cancel/", KEY).content.decode()
    assert "¥1,600" in page
    assert MobileOrder.objects.count() == 1


def test_contact_details_change_only_with_the_password(acme):
    client = my_page(acme)
    url = f"{acme.root}mypage/account/contact/"
    values = PLACE | {"email": "b@example.com", "address": "<b>丸の内</b>"}
    client.post(url, values | {"current": "wrong"})
    assert acme.customer().email == "a@example.com"
    assert "&lt;b&gt;丸の内" in client.post(url, values | {"current": PASSWORD}, follow=True).content.decode()


def test_orders_carry_the_sales_channel_that_staff_chose(acme):
    acme.add_customers("C3", method="クレジットカード")
    open_shop(acme)
    register_simulated_card(acme.tenant, acme.customer("C3"))
    channel = SalesChannel.objects.last()
    settings = {"colour": "#112233", "plans": ["home", "mobile-data-3gb"], "channel": channel.pk}
    assert acme.staff().post(f"{acme.root}portal-settings/", settings).status_code == 302
    assert channel.name.encode() in acme.csv("audit", q="マイページの設定")

    client = my_page(acme, "C3")
    sim = {"birth_date": "1990-01-01", "sim_size": "NanoSIM", "request_key": "b" * 32}
    client.post(f"{acme.root}mypage/order/home/", PLACE | PLACING | {"works_wish1": "2026-01-20"})
    client.post(f"{acme.root}mypage/order/mobile-data-3gb/", PLACE | PLACING | sim)
    assert Order.objects.get().contract.channel == MobileOrder.objects.get().contract.channel == channel

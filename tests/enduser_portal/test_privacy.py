"""Every route of My Page, tried with what belongs to someone else."""

import re

import pytest
from django.test import Client
from django.urls import reverse

from enduser_portal.views.contracts import SELF_SERVICE
from orders.mobile.models import MobileOrder
from tests.support.mobile import my_page, open_shop, running_sim
from tests.support.orders import running_line
from tests.support.reseller import Reseller
from tests.support.web.crawler import body, routes

MY_ROUTES = {name: re.findall(r":(\w+)>", pattern)[1:] for name, pattern in routes() if "/mypage/" in pattern}
SECRETS = re.compile("秘密|090-?0123-?4567|CAF0000000001|0355559999|03-5555-9999")


@pytest.fixture(scope="module")
def shop(database):
    """C1 has a SIM, a fibre line, a call and bills. C2 has nothing."""
    reseller = Reseller()
    with reseller.scope():
        reseller.add_customers("C1", name="秘密 太郎", method="クレジットカード")
        reseller.add_customers("C2", method="クレジットカード")
        open_shop(reseller, "mobile-data-3gb")
        reseller.codes = [running_sim(reseller).code, running_line(reseller).code]
        reseller.calls("09001234567,0355559999,2026-01-10 10:00:00,60,市内")
        reseller.close("2026-01", "2026-02", "2026-03")
    return reseller


def my_page_urls(slug, codes):
    for name, arguments in MY_ROUTES.items():
        for code in codes:
            for kind in SELF_SERVICE:
                values = {"code": code, "kind": kind, "month": "2026-03", "plan": "mobile-data-3gb", "token": "0" * 48}
                yield reverse(name, args=[slug, *(values[argument] for argument in arguments)]), name


def responses(client, slug, codes):
    form = {"request_key": "0" * 32, "place": 1, "agrees": "on"}
    for url, name in dict(my_page_urls(slug, codes)).items():
        if name == "my_sign_out":  # It would end the session under test.
            continue
        for response in [client.get(url), client.get(f"{url}?csv=1"), client.post(url, form)]:
            yield name, response.status_code, body(response).decode(errors="replace")


def assert_nothing_shows(shop, client, slug):
    for name, status, text in responses(client, slug, shop.codes):
        assert status < 500
        assert not SECRETS.search(text), name
        if {"code", "month", "token"} & set(MY_ROUTES[name]):
            assert status in (302, 404), name
    with shop.scope():
        assert MobileOrder.objects.count() == 1


def test_the_owner_opens_each_of_them(shop):
    client = my_page(shop)
    pages = [(name, client.get(url)) for url, name in dict(my_page_urls(shop.tenant.slug, shop.codes)).items()]
    opened = {name for name, response in pages if response.status_code == 200}
    assert opened >= {name for name, arguments in MY_ROUTES.items() if {"code", "month"} & set(arguments)}
    assert len(set(SECRETS.findall("".join(body(response).decode(errors="replace") for _, response in pages)))) == 4


def test_another_customer_of_the_tenant_gets_nothing(shop):
    assert_nothing_shows(shop, my_page(shop, "C2"), shop.tenant.slug)


def test_a_customer_of_another_tenant_gets_nothing_there_or_here(shop, acme):
    client = my_page(acme)
    session = client.session
    session[f"customer.{shop.tenant.pk}"] = session[f"customer.{acme.tenant.pk}"]
    session.save()
    client.cookies["sessionid"] = session.session_key
    for slug in (acme.tenant.slug, shop.tenant.slug):
        assert_nothing_shows(shop, client, slug)


def test_neither_staff_nor_a_stranger_gets_anything(shop):
    for client in (shop.staff(), Client()):
        assert_nothing_shows(shop, client, shop.tenant.slug)

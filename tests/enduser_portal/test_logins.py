import re
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from django.db import connections
from django.test import Client
from django.utils import timezone

from alarms.models import Mail
from customers.models import Customer
from enduser_portal.models import Login
from enduser_portal.services import logins
from enduser_portal.services.settings import change_portal_settings
from tenants.auth import passwords
from tests.support.mobile import PASSWORD, PLACE, give_password, mailed_link, my_page, open_shop, try_signing_in

NEWCOMER = PLACE | {"name": "新井 一郎", "name_kana": "あらい いちろう", "email": "new@example.com"}


def text(response):
    return response.status_code, re.sub(r"<input[^>]*>", "", response.content.decode())


def test_an_invitation_sets_a_password_once(acme):
    logins.invite(actor=acme.actor, customers=[acme.customer()])
    link = mailed_link("portal")
    client = Client()
    assert client.post(link, {"password": "short"}).status_code == 200
    assert client.post(link, {"password": PASSWORD}, follow=True).request["PATH_INFO"] == f"{acme.root}mypage/"
    assert (Client().get(link).status_code, try_signing_in(acme).status_code) == (404, 302)


def test_no_answer_tells_whether_an_account_exists_or_is_locked(acme):
    give_password(acme)
    wrong = [text(try_signing_in(acme, password="wrong")) for _ in range(10)]
    assert {*wrong, text(try_signing_in(acme)), text(try_signing_in(acme, "C2")), text(try_signing_in(acme, "X"))} == {
        wrong[0]
    }
    known, unknown = (text(Client().post(f"{acme.root}mypage/reset/", {"username": name})) for name in ("C1", "X"))
    assert (known, Mail.objects.count()) == (unknown, 1)


def test_the_lock_holds_under_parallel_attempts_and_lifts_after_sixty_minutes(acme, monkeypatch):
    give_password(acme)
    checked = []
    check = passwords.check_password
    monkeypatch.setattr(passwords, "check_password", lambda *given: checked.append(1) or check(*given))

    def guess(number):
        try:
            return try_signing_in(acme, password=f"guess {number}").status_code
        finally:
            connections.close_all()

    with ThreadPoolExecutor(12) as pool:
        assert set(pool.map(guess, range(36))) == {200}
    assert (try_signing_in(acme).status_code, len(checked)) == (200, 10)
    now = timezone.now()
    for minutes, status in ((59, 200), (60, 302)):
        monkeypatch.setattr(timezone, "now", lambda minutes=minutes: now + timedelta(minutes=minutes))
        assert try_signing_in(acme).status_code == status


def test_a_sandboxs_clock_lifts_the_lock_too(acme):
    give_password(acme)
    for _ in range(10):
        try_signing_in(acme, password="wrong")
    acme.advance("2026-01-01T01:00")
    assert try_signing_in(acme).status_code == 302


def test_a_new_password_signs_other_browsers_out(acme):
    other = my_page(acme)
    client = Client()
    home = f"{acme.root}mypage/"
    try_signing_in(acme, client=client)
    assert (
        client.post(f"{home}account/password/", {"current": "wrong", "password": "another odd phrase"}).status_code
        == 200
    )
    client.post(f"{home}account/password/", {"current": PASSWORD, "password": "another odd phrase"})
    assert (client.get(home).status_code, other.get(home).status_code) == (200, 302)


def test_reset_mails_are_limited_and_their_links_expire(acme):
    give_password(acme)
    for _ in range(5):
        Client().post(f"{acme.root}mypage/reset/", {"username": "C1"})
    Login.objects.update(token_expires_at=timezone.now())
    assert (Mail.objects.count(), Client().get(mailed_link("portal")).status_code) == (3, 404)


def test_a_visitor_is_no_customer_until_the_address_is_confirmed(acme):
    open_shop(acme, "mobile-data-3gb")
    Client().post(f"{acme.root}mypage/signup/mobile-data-3gb/", NEWCOMER)
    assert not Customer.objects.filter(email="new@example.com").exists()
    assert Client().post(link := mailed_link("portal"), {"password": PASSWORD}).url.endswith("/order/mobile-data-3gb/")
    assert Client().post(link, {"password": PASSWORD}).status_code == 404
    assert Customer.objects.get(email="new@example.com").name_kana == "アライ イチロウ"


def test_sign_up_is_rate_limited_and_can_be_switched_off(acme):
    open_shop(acme, "mobile-data-3gb")
    url = f"{acme.root}mypage/signup/mobile-data-3gb/"
    answers = [Client().post(url, NEWCOMER | {"email": f"n{n}@example.com"}).status_code for n in range(6)]
    assert (answers, Client().get(url.replace("data-3gb", "voice-3gb")).status_code) == ([200] * 5 + [429], 404)
    change_portal_settings(actor=acme.actor, values={"takes_sign_ups": False})
    assert {Client().get(each).status_code for each in (url, mailed_link("portal"))} == {404}

"""Staff, operators and customers sign in through one implementation, so the same things hold for all three."""

import secrets
from dataclasses import dataclass
from datetime import timedelta

import pytest
from django.conf import settings
from django.contrib.auth.hashers import make_password
from django.test import Client
from django.utils import timezone

from bssplatform.ops.models import Operator
from bssplatform.ops.services.operators import OperatorBackend
from common.tokens import new_token
from enduser_portal.models import Login
from enduser_portal.services.logins import CustomerBackend
from tenants.accounts.services.sessions import StaffBackend
from tenants.auth import passwords
from tenants.isolation.context import directory_scope
from tenants.models import Account

PASSWORD = "a long enough password"


@dataclass
class Site:
    root: str
    backend: object
    scope: object
    user: object
    username: str
    cookie_key: str
    """As release 0.1.0 wrote it."""

    def sign_in(self, *, username=None, password=PASSWORD, client=None):
        client = client or Client(REMOTE_ADDR=f"10.9.{secrets.randbelow(256)}.{secrets.randbelow(256)}")
        client.post(f"{self.root}login/", {"username": username or self.username, "password": password})
        return client

    def admits(self, client):
        return client.get(self.root).status_code == 200


@pytest.fixture(params=["staff", "operator", "customer"])
def site(request, acme):
    tenant = acme.tenant
    stored = {"password_hash": make_password(PASSWORD)}
    if request.param == "staff":
        Account.objects.filter(username="admin").update(must_change_password=False, **stored)
        account = Account.objects.get(username="admin")
        return Site(acme.root, StaffBackend(tenant), acme.scope, account, "admin", f"staff.{tenant.pk}")
    if request.param == "customer":
        login = Login.objects.create(customer=acme.customer(), **stored)
        return Site(f"{acme.root}mypage/", CustomerBackend(tenant), acme.scope, login, "C1", f"customer.{tenant.pk}")
    with directory_scope():
        operator = Operator.objects.create(username=f"op{secrets.token_hex(4)}", must_change_password=False, **stored)
    return Site("/ops/", OperatorBackend(), directory_scope, operator, operator.username, "operator")


def copy_of(client):
    other = Client()
    other.cookies[settings.SESSION_COOKIE_NAME] = client.cookies[settings.SESSION_COOKIE_NAME].value
    return other


def test_only_the_right_password_signs_in(site):
    assert not site.admits(site.sign_in(password="another password"))
    assert site.admits(site.sign_in())


def test_an_unknown_name_costs_a_hash_as_a_known_one_does(site, monkeypatch):
    hashed = []
    monkeypatch.setattr(passwords, "make_password", hashed.append)
    assert not site.admits(site.sign_in(username="nobody"))
    assert hashed == [PASSWORD]


def test_ten_failures_stop_the_right_password_too_until_it_is_replaced(site):
    for _ in range(10):
        site.sign_in(password="another password")
    assert not site.admits(site.sign_in())
    with site.scope():
        site.backend.store_password(site.user, make_password(PASSWORD))
    assert site.admits(site.sign_in())


def test_a_copied_cookie_is_worthless_after_signing_out_or_in_again(site):
    client = site.sign_in()
    copied = copy_of(client)
    assert site.admits(copied)
    site.sign_in(client=client)
    assert not site.admits(copied)

    copied = copy_of(client)
    assert site.admits(copied)
    client.post(f"{site.root}logout/")
    assert not site.admits(copied)


def test_a_new_password_signs_every_browser_out(site):
    client = site.sign_in()
    with site.scope():
        site.backend.store_password(site.user, make_password("another password"))
    assert not site.admits(client)


def test_a_session_that_the_first_release_stored_works_until_it_expires(site):
    token, token_hash = new_token()
    owner = {site.backend.user_field: site.user}
    with site.scope():
        sessions = site.backend.session_model.objects
        sessions.create(token_hash=token_hash, expires_at=timezone.now() + timedelta(hours=1), **owner)
    client = Client()
    cookie = client.session
    cookie[site.cookie_key] = token
    cookie.save()
    client.cookies[settings.SESSION_COOKIE_NAME] = cookie.session_key
    assert site.admits(client)

    with site.scope():
        sessions.filter(token_hash=token_hash).update(expires_at=timezone.now())
    assert not site.admits(client)

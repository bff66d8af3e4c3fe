import base64

import pytest
from django.test import Client
from django_otp.oath import totp

from common.errors import Refused
from tenants.accounts.services import accounts, groups
from tenants.accounts.services.built_in import BUILT_IN_ACCOUNTS
from tenants.accounts.services.passwords import reset_password
from tenants.models import Account, PermissionGroup
from tenants.permissions import ADMINISTRATORS, OPERATORS, Actor, Permission
from tenants.services.settings import change_tenant_settings
from tests.support.mobile import PASSWORD, mailed_link
from tests.support.tables import tables_holding


def account(name):
    return Account.objects.get(username=name)


def group(name):
    return PermissionGroup.objects.get(name=name)


@pytest.fixture
def admin(acme):
    return Actor.of_account(acme.tenant, account("admin"))


def sign_in(reseller, username, password, client=None):
    return (client or Client()).post(f"{reseller.root}login/", {"username": username, "password": password})


def signed_in_client(reseller, username, password):
    client = Client()
    sign_in(reseller, username, password, client)
    return client


def change(actor, name, **changes):
    values = {"group": account(name).group.name, "name": "", "email": "", "is_disabled": False} | changes
    accounts.change_account(actor=actor, account=account(name), **values)


def test_an_invitation_is_a_mailed_link_that_works_once(acme, mail_server):
    mail_server.start()
    acme.staff().post(
        f"{acme.root}accounts/new/", {"username": "Sato", "email": "sato@example.com", "group": "参照のみ"}
    )
    link = mailed_link("account.link")
    assert link in mail_server.received[0][1].get_content()
    assert tables_holding(link.split("/")[-2]) == set()
    assert [Client().post(link, {"new": PASSWORD, "again": PASSWORD}).status_code for _ in range(2)] == [302, 404]
    assert sign_in(acme, "sato", PASSWORD).url == acme.root


def test_with_no_mail_server_the_invitation_shows_a_one_time_password(acme):
    page = acme.staff().post(
        f"{acme.root}accounts/new/", {"username": "sato", "email": "s@example.com", "group": "参照のみ"}
    )
    client = signed_in_client(acme, "sato", page.context["secret"])
    assert client.get(acme.root).url == f"{acme.root}password/"


def test_disabling_signs_out_and_shuts_out(acme, admin):
    password = accounts.create_account(actor=admin, username="sato", group="参照のみ", one_time=False)
    client = signed_in_client(acme, "sato", password)
    change(admin, "sato", is_disabled=True)
    assert client.get(acme.root).status_code == 302
    assert "違います" in sign_in(acme, "sato", password).text


def test_nobody_grants_or_takes_over_more_than_they_hold(acme, admin):
    held = [Permission.ACCOUNT_REGISTER, Permission.GROUP_REGISTER, Permission.GROUP_CHANGE]
    own = groups.create_group(actor=admin, name="人事", permissions=held)
    accounts.create_account(actor=admin, username="hr", group="人事")
    clerk = Actor.of_account(acme.tenant, account("hr"))
    for attempt in (
        lambda: groups.create_group(actor=clerk, name="強い", permissions=[Permission.MONTH_CLOSE]),
        lambda: groups.change_grants(actor=clerk, changes={own.pk: {Permission.MONTH_CLOSE: True}}),
        lambda: accounts.create_account(actor=clerk, username="mole", group=ADMINISTRATORS),
        lambda: change(clerk, "hr", group=ADMINISTRATORS),
        lambda: change(clerk, "admin", email="hr@example.com"),
        lambda: reset_password(actor=clerk, username="admin"),
    ):
        with pytest.raises(Refused, match="自分にない権限"):
            attempt()


def test_the_last_administrator_stays(acme, admin):
    for attempt in (
        lambda: change(admin, "admin", is_disabled=True),
        lambda: change(admin, "admin", group="参照のみ"),
        lambda: groups.change_grants(actor=admin, changes={group(ADMINISTRATORS).pk: {Permission.GROUP_CHANGE: False}}),
    ):
        with pytest.raises(Refused, match="管理者がいなくなります"):
            attempt()
    accounts.create_account(actor=admin, username="second", group=ADMINISTRATORS)
    change(admin, "admin", is_disabled=True)
    assert account("admin").is_disabled


def test_the_grid_saves_only_the_boxes_that_changed(acme):
    key = group("参照のみ").pk
    before = set(group("参照のみ").permissions)
    acme.staff().post(f"{acme.root}groups/grants/", {"was": f"{key}:customer.view", "grant": [f"{key}:audit.view"]})
    assert set(group("参照のみ").permissions) ^ before == {"customer.view", "audit.view"}
    assert "【監査ログ】参照: いいえ → はい" in acme.csv("audit").decode()


@pytest.mark.parametrize("name", BUILT_IN_ACCOUNTS)
def test_a_built_in_account_has_no_password_and_is_out_of_the_tenants_reach(acme, admin, name):
    assert account(name).password_hash == ""
    assert "違います" in sign_in(acme, name, name).text
    for attempt in (
        lambda: reset_password(actor=admin, username=name),
        lambda: change(admin, name, is_disabled=True),
        lambda: groups.change_grants(actor=admin, changes={account(name).group_id: {Permission.CUSTOMER_VIEW: False}}),
        lambda: accounts.create_account(actor=admin, username="mole", group=OPERATORS),
    ):
        with pytest.raises(Refused):
            attempt()


def test_sign_in_is_throttled_for_that_name_in_that_tenant(acme, new_reseller):
    for _ in range(10):
        sign_in(acme, "admin", "wrong")
    assert "受付を止めています" in sign_in(acme, "admin", acme.first_password).text
    assert sign_in(acme, "admin", reset_password(actor=acme.actor, username="admin")).status_code == 302
    other = new_reseller()
    assert sign_in(other, "admin", other.first_password).status_code == 302


def test_a_tenant_can_require_a_second_factor_whose_codes_work_once(acme):
    password = reset_password(actor=acme.actor, username="admin", one_time=False)
    change_tenant_settings(actor=acme.actor, values={"requires_totp": True})
    client = signed_in_client(acme, "admin", password)
    assert client.get(f"{acme.root}customers/").url == f"{acme.root}totp/"
    key = base64.b32decode(client.get(f"{acme.root}totp/").context["key"])
    first, second = (f"{totp(key, drift=drift):06}" for drift in (0, 1))
    client.post(f"{acme.root}totp/", {"key": key.hex(), "code": first, "password": password})
    assert client.get(f"{acme.root}customers/").status_code == 200
    assert "解除できません" in client.post(f"{acme.root}totp/", {"password": password}).text

    client = Client()
    code_page = sign_in(acme, "admin", password, client).url
    assert client.get(acme.root).status_code == 302
    assert "使用済み" in client.post(code_page, {"code": first}).text
    client.post(code_page, {"code": second})
    assert (client.get(acme.root).status_code, tables_holding(key.hex())) == (200, set())

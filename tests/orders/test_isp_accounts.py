"""ISP accounts, mailboxes and the pool of fixed IP addresses."""

import csv
import io

import pytest
from django.conf import settings
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection

from common.errors import Refused
from orders.fibre.options import Options
from orders.fibre.services.settings import change_fibre_settings
from orders.isp import validation
from orders.isp.services.accounts import Credentials, change_account, issue_account
from orders.isp.services.addresses import add_addresses, parse_addresses, remove_addresses
from orders.listings import QueueListing
from orders.services import actions
from orders.states import Kind
from tenants.isolation.guards import tenant_models
from tenants.permissions import Permission
from tests.support.orders import TRANSFER_HEADER, change, new_line, running_line, tell

DOMAINS = {"isp_domain": "isp.example.jp", "fixed_isp_domain": "ip1.example.jp", "mail_domains": ["example.jp"]}


def provisioning_rows(acme):
    return list(csv.DictReader(io.StringIO(acme.csv("provisioning", "utf-8").decode())))[::-1]


def isp_ip_addresses(acme):
    return [row["IPアドレス"] for row in provisioning_rows(acme)[::2]]  # Each ISP account is followed by its mailbox.


@pytest.mark.parametrize("name", ["a", ".ab", "a..b", "a+b", "catchall", "x-CatchAll", "a" * 65, "あい", "ab@bad"])
def test_a_bad_mail_name_is_refused(name):
    with pytest.raises(Refused):
        validation.parse_mailbox(name)


@pytest.mark.parametrize("name", ["ab", "0_a-b.", "xcatchall", "a" * 64])
def test_a_good_mail_name_is_taken_in_any_case(name):
    assert validation.parse_mailbox(name.upper()) == name


@pytest.mark.parametrize(
    "password", ["Ab1!x", "Ab1!" * 4 + "x", "123456", "abc12!", "ABCde!", "ABC123", "Ab1! xy", "Ab1!あいう"]
)
def test_a_password_must_meet_the_stricter_policy(password):
    with pytest.raises(Refused):
        validation.parse_password(password)


def test_a_password_may_not_be_the_address(acme):
    with pytest.raises(Refused, match="同じもの"):
        new_line(acme, credentials=Credentials(mail_address="taro-1", mail_password="Taro-1"))


def test_the_wholesaler_gets_each_account_with_its_state(acme):
    order = new_line(acme, credentials=Credentials("Net123!", "taro", "Mail12!"))
    change_fibre_settings(actor=acme.actor, values=DOMAINS)
    network, mail = provisioning_rows(acme)
    assert (network["アカウント"][10:], network["パスワード"], network["状態"]) == (
        "@isp.example.jp",
        "Net123!",
        "開通待ち",
    )
    assert (mail["アカウント"], mail["パスワード"]) == ("taro@example.jp", "Mail12!")
    tell(acme, order, "開通,2026-01-01", "廃止,2026-01-02")
    assert provisioning_rows(acme)[0]["状態"] == "利用中"
    acme.advance("2026-01-03")
    assert provisioning_rows(acme)[0]["状態"] == "停止"
    with pytest.raises(Refused, match="使えるドメイン"):
        new_line(acme, credentials=Credentials(mail_address="jiro@example.com"))


def test_passwords_are_nowhere_in_the_clear(acme, caplog):
    file = SimpleUploadedFile("t.csv", f"{TRANSFER_HEADER}\nC1,home,E0110000001,ヤマダ,,,Secret1!,,Secret2!".encode())
    client = acme.staff()
    preview = client.post(f"{acme.root}imports/transfer_orders/", {"file": file}).url
    stored_files = b"".join(path.read_bytes() for path in (settings.MEDIA_ROOT / str(acme.tenant.pk)).rglob("*/*"))
    assert (len(stored_files) > 100, b"Secret" in stored_files) == (True, False)
    client.post(f"{preview}import/")
    contract = acme.contract("K00000001")
    tell(acme, contract.orders.get(), "開通,2026-01-01")
    change_account(actor=acme.actor, account=contract.accounts.first(), password="Secret3!")
    acme.advance("2026-01-05")

    with connection.cursor() as cursor:
        for model in tenant_models():
            cursor.execute(f"SELECT t::text FROM {model._meta.db_table} t")
            stored = str(cursor.fetchall())
            assert "Secret" not in stored
            assert b"Secret".hex() not in stored
    assert b"Secret" not in acme.csv("audit") + acme.csv("orders") + caplog.text.encode()
    url = f"{acme.root}contracts/K00000001/passwords/"
    assert acme.staff([Permission.FIBRE_VIEW]).get(url).status_code == 403
    assert "Secret3!" in client.get(url).text


def test_an_address_passes_on_only_if_it_was_never_used_or_to_the_same_customer(acme):
    taro = Credentials(mail_address="taro")
    actions.withdraw_order(actor=acme.actor, order=new_line(acme, customer="C2", credentials=taro), reason="誤り")
    tell(acme, new_line(acme, credentials=taro), "開通,2026-01-02", "廃止,2026-01-03")
    acme.advance("2026-01-04")
    with pytest.raises(Refused, match="すでに使われています"):
        new_line(acme, customer="C2", credentials=taro)
    assert new_line(acme, credentials=taro).contract.accounts.filter(name="taro").exists()


def test_extra_mailboxes_need_their_option(acme):
    contract = running_line(acme)
    with pytest.raises(Refused, match="追加メールアドレス"):
        issue_account(actor=acme.actor, contract=contract, kind="mail")
    tell(acme, change(acme, contract, Kind.OPTIONS, options=Options({"extra-mail": 1})), "変更,2026-03-10")
    issue_account(actor=acme.actor, contract=contract, kind="mail", address="second")
    assert contract.accounts.filter(kind="mail").count() == 2


def test_each_fixed_line_gets_one_address_of_the_pool_once_there_is_one(acme):
    change_fibre_settings(actor=acme.actor, values=DOMAINS)
    add_addresses(actor=acme.actor, addresses=parse_addresses("192.0.2.0/30"))
    first, _, third = (new_line(acme, plan="home-fixed-ip") for _ in range(3))
    assert isp_ip_addresses(acme) == ["192.0.2.1", "192.0.2.2", ""]
    assert provisioning_rows(acme)[0]["アカウント"].endswith("@ip1.example.jp")
    assert [(order.pk, order.reason) for order in QueueListing(acme.actor).rows()] == [(third.pk, "固定IP未割当")]
    with pytest.raises(Refused, match="割り当てられています"):
        remove_addresses(actor=acme.actor, addresses=["192.0.2.1"])
    actions.withdraw_order(actor=acme.actor, order=first, reason="中止")
    assert isp_ip_addresses(acme) == ["", "192.0.2.2", "192.0.2.1"]


@pytest.mark.parametrize("text", ["192.0.2.1/24", "192.0.2.9-192.0.2.1", "10.0.0.0/8", "127.0.0.1", "::1", "x"])
def test_a_bad_pool_is_refused(text):
    with pytest.raises(Refused):
        parse_addresses(text)

import pytest
from django.db import DatabaseError, connection, transaction
from django.test import Client

from customers.services.customers import change_customer
from tenants.accounts.services.passwords import reset_password
from tenants.models import AuditEntry, PersonalKey

NEW_PASSWORD = "a long and odd phrase"


def sign_in(reseller, password, query=""):
    client = Client()
    return client, client.post(f"{reseller.root}login/{query}", {"username": "ADMIN", "password": password})


def test_the_first_password_only_lets_its_holder_choose_another(acme):
    client, _ = sign_in(acme, acme.first_password)
    assert client.get(f"{acme.root}customers/").url == f"{acme.root}password/"

    change = {"current": acme.first_password, "new": "password12", "again": "password12"}
    assert client.post(f"{acme.root}password/", change).context["form"].errors.keys() == {"new"}
    client.post(f"{acme.root}password/", change | {"new": NEW_PASSWORD, "again": NEW_PASSWORD})

    assert client.get(f"{acme.root}customers/").status_code == 200
    assert "違います" in sign_in(acme, acme.first_password)[1].text
    assert NEW_PASSWORD.encode() not in acme.csv("audit")


def test_a_reset_signs_the_account_out(acme):
    client, _ = sign_in(acme, acme.first_password)
    reset_password(actor=acme.actor, username="admin")
    assert "login" in client.get(f"{acme.root}password/").url


def test_a_copied_cookie_is_useless_after_signing_out(acme):
    client = acme.staff()
    thief = Client()
    thief.cookies["sessionid"] = client.cookies["sessionid"].value
    assert thief.get(acme.root).status_code == 200
    client.post(f"{acme.root}logout/")
    assert thief.get(acme.root).status_code == 302


def test_signing_in_never_leads_off_the_console(acme):
    assert sign_in(acme, acme.first_password, "?next=https://example.com/")[1].url == acme.root


def test_a_form_from_another_site_is_refused(acme):
    response = Client(enforce_csrf_checks=True).post(f"{acme.root}login/", {"username": "a", "password": "b"})
    assert response.status_code == 403


def test_the_audit_log_says_who_changed_what_from_what(acme):
    change_customer(actor=acme.actor, customer=acme.customer(), details={"name": "髙橋 花子"})
    assert "(コマンド),顧客の変更,顧客 C1,氏名: 山田 太郎 → 髙橋 花子" in acme.csv("audit").decode()


def test_destroying_a_customers_key_erases_their_values_from_the_log(acme):
    assert not any("山田".encode() in bytes(entry.changes) for entry in AuditEntry.objects.all())
    PersonalKey.objects.all().delete()
    assert "山田" not in acme.csv("audit").decode()
    assert "顧客 C1,(消去済み)" in acme.csv("audit").decode()


@pytest.mark.parametrize("statement", ["UPDATE tenants_auditentry SET actor = 'x'", "DELETE FROM tenants_auditentry"])
def test_the_audit_log_is_append_only(acme, statement):
    with pytest.raises(DatabaseError, match="append-only"), transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(statement)

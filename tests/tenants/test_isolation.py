"""A second tenant's staff reach nothing of the first's. Tables and routes are discovered, never listed."""

import re
from urllib.parse import unquote, urlsplit

import pytest
from django.db import DatabaseError, transaction
from django.test import Client
from django.urls import resolve

from contracts.models import Contract
from customers.models import Customer
from tenants.isolation.context import NoTenant, directory_scope
from tenants.isolation.guards import platform_models, tenant_models
from tenants.models import Account, PermissionGroup
from tests.support.mobile import my_page
from tests.support.reseller import Reseller
from tests.support.tables import TABLES, contents, sql
from tests.support.web.crawler import OPEN_TO_ALL, body, routes

PUBLIC_ROUTES = {"front_door", "health", "metrics"}
# A signature stands in for an account there. The card tests try them with another tenant's.
SIGNED_ROUTES = {"card_page", "stripe_webhook", "accept_link"}
# These have tests of their own.
ELSEWHERE = {name for name, pattern in routes() if re.search("/mypage/|/api/v1/|^ops/", pattern)}
PLATFORM_TABLES = sorted(model._meta.db_table for model in platform_models())


@pytest.fixture(scope="module")
def rival(demo):
    return Reseller(first_month=f"{demo.tenant.first_month:%Y-%m}")


@pytest.fixture(scope="module")
def urls(demo):
    return demo.urls


def test_every_table_is_a_tenants_and_has_forced_row_security(database):
    tables = sql(
        """SELECT relname, relrowsecurity AND relforcerowsecurity FROM pg_class
           WHERE relnamespace = current_schema()::regnamespace AND relkind IN ('r', 'p', 'v', 'm')"""
    )
    assert dict(tables) == dict.fromkeys([*TABLES, *PLATFORM_TABLES, "tenants_tenant"], True) | {
        "django_migrations": False
    }


def test_the_role_cannot_get_round_row_security(rival):
    assert sql("SELECT rolsuper, rolbypassrls FROM pg_roles WHERE rolname = current_user") == [(False, False)]
    for statement in (
        "ALTER TABLE customers_customer DISABLE ROW LEVEL SECURITY",
        "TRUNCATE contracts_changemark",
        "SET LOCAL row_security = off; SELECT * FROM customers_customer",
    ):
        with rival.scope(), pytest.raises(DatabaseError):
            sql(statement)


@pytest.mark.parametrize("table", TABLES)
def test_raw_sql_reaches_no_row_of_another_tenant(table, demo, rival):
    demo_id = demo.tenant.pk
    with demo.scope():
        rows = sql(f"SELECT id, to_jsonb(t)::text FROM {table} t LIMIT 1")
        assert rows, "Give this table a row in tests/support/full_demo.py."
    ((key, row),) = rows
    with rival.scope():
        assert sql(f"SELECT id FROM {table} WHERE tenant_id = %s OR id = %s", demo_id, key) == []
        if table != "tenants_auditentry":  # Which refuses any such statement.
            assert sql(f"UPDATE {table} SET tenant_id = %s WHERE id = %s", rival.tenant.pk, key) == 0
            assert sql(f"DELETE FROM {table} WHERE id = %s", key) == 0
        with pytest.raises(DatabaseError, match="row-level security"):
            sql(f"INSERT INTO {table} SELECT * FROM jsonb_populate_record(NULL::{table}, %s)", row)


@pytest.mark.parametrize("model", tenant_models(), ids=lambda model: model._meta.db_table)
def test_a_query_with_no_tenant_fails(model, demo):
    with pytest.raises(NoTenant):
        model.objects.count()
    with pytest.raises(DatabaseError, match="no tenant is set"):
        sql(f"SELECT * FROM {model._meta.db_table}")
    with directory_scope(), pytest.raises(DatabaseError):
        sql(f"SELECT * FROM {model._meta.db_table}")


@pytest.mark.parametrize("table", PLATFORM_TABLES)
def test_a_tenant_reaches_none_of_the_platforms_own_tables(table, rival):
    with rival.scope(), pytest.raises(DatabaseError, match="row-level security"):
        sql(f"INSERT INTO {table} DEFAULT VALUES")


def test_a_tenant_sees_only_itself_in_the_list_of_tenants(demo, rival):
    with rival.scope():
        assert sql("SELECT slug FROM tenants_tenant") == [(rival.tenant.slug,)]


def test_a_row_cannot_refer_to_another_tenants(demo, rival):
    with demo.scope():
        group = PermissionGroup.objects.first()
    with rival.scope(), pytest.raises(DatabaseError, match="foreign key"), transaction.atomic():
        Account.objects.create(username="mole", group_id=group.pk)


def test_the_crawl_reaches_every_route(urls):
    declared = dict(routes())
    assert {
        name for name, pattern in declared.items() if not pattern.startswith(("t/<slug:slug>/", "ops/"))
    } == PUBLIC_ROUTES
    assert declared.keys() - PUBLIC_ROUTES - SIGNED_ROUTES - ELSEWHERE == urls.keys()


def test_no_route_of_a_tenant_opens_to_anothers_staff(demo, rival, urls):
    before = contents(demo)
    client = rival.staff()
    # Even with their own token filed under the other tenant's name.
    session = client.session
    session[f"staff.{demo.tenant.pk}"] = session[f"staff.{rival.tenant.pk}"]
    session.save()
    client.cookies["sessionid"] = session.session_key
    assert client.get(rival.root).status_code == 200

    for name in urls.keys() - OPEN_TO_ALL:
        for url in urls[name]:
            for response in (client.get(url), client.post(url), Client().get(url)):
                assert (response.status_code, response.url.split("?")[0]) == (302, f"{demo.root}login/"), url
    assert contents(demo) == before


def test_a_customers_sign_in_opens_no_staff_page(demo, urls):
    client = my_page(demo, "PARKED")
    session = client.session
    session[f"staff.{demo.tenant.pk}"] = session[f"customer.{demo.tenant.pk}"]
    session.save()
    client.cookies["sessionid"] = session.session_key
    assert client.get(f"{demo.root}mypage/").status_code == 200
    for name in urls.keys() - OPEN_TO_ALL:
        for response in (client.get(urls[name][0]), client.post(urls[name][0])):
            assert (response.status_code, response.url.split("?")[0]) == (302, f"{demo.root}login/"), name


def test_another_tenants_ids_find_nothing_on_any_route(demo, rival, urls):
    before = contents(demo)
    client = rival.staff()
    with demo.scope():
        codes = {*Customer.objects.values_list("code", flat=True), *Contract.objects.values_list("code", flat=True)}
        names = {*Customer.objects.values_list("name", flat=True), demo.tenant.name, "クラウドバックアップ"}
    demo_data = re.compile("|".join(map(re.escape, codes | names)))
    assert demo_data.search(demo.client.get(f"{demo.root}customers/").content.decode())

    for name in urls.keys() - OPEN_TO_ALL:
        for url in (url.replace(demo.root, rival.root) for url in urls[name]):
            arguments = resolve(urlsplit(url).path).kwargs
            for response in (client.get(url), client.post(url)):
                assert response.status_code < 500
                if arguments.keys() & {"pk", "number"} or codes & set(arguments.values()):
                    assert response.status_code == 404, url
                leaked = set(demo_data.findall(body(response).decode(errors="replace")))
                assert leaked <= set(demo_data.findall(unquote(url))), url
    assert contents(demo) == before

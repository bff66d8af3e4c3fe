"""Generated from the routes, so that a new one is tried without being listed."""

import re
from collections import defaultdict
from functools import cache
from urllib.parse import urlsplit

import pytest
from django.urls import resolve

from bssplatform.api.urls import OPERATIONS
from tenants.permissions import DEFAULT_GROUPS, EVERY_PERMISSION, Permission
from tests.support.tables import contents
from tests.support.web.api_client import Api
from tests.support.web.crawler import OPEN_TO_ALL

METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
PRINTING = {"invoices", "receipt", "slip", "print_slips"}
PATH_VALUES = {"code": "C1", "int": "1", "month": "2026-01"}


@cache
def required_by(url):
    match = resolve(urlsplit(url).path)
    view = match.func.view_class(**match.func.view_initkwargs, kwargs=match.kwargs)
    view.account = type("Settled", (), {"must_change_password": False})
    return frozenset(view.required_permissions())


@pytest.fixture(scope="module")
def urls(demo):
    """One URL for each route and set of permissions."""
    by_route = {}
    for name, route_urls in demo.urls.items():
        if name not in OPEN_TO_ALL:
            for url in route_urls:
                by_route[name, required_by(url)] = url
    return list(by_route.values())


def test_every_page_refuses_every_method_to_whoever_has_all_but_its_permissions(demo, urls):
    by_permissions = defaultdict(list)
    for url in urls:
        by_permissions[required_by(url)].append(url)
    clients = {needed: demo.staff(EVERY_PERMISSION - needed) for needed in by_permissions}
    before = contents(demo)
    for needed, client in clients.items():
        for url in by_permissions[needed]:
            assert {client.generic(method, url).status_code for method in METHODS} == {403}, url
    assert contents(demo) == before
    assert len(clients) > 40


@pytest.mark.parametrize("missing", Permission)
def test_without_one_permission_the_menu_leads_to_no_refusal_and_its_pages_are_shut(demo, urls, missing):
    client = demo.staff(EVERY_PERMISSION - {missing})
    offered = re.findall(r'href="(/t/[^"]+)"', client.get(f"{demo.root}jobs/").text.partition("</nav>")[0])
    assert [url for url in offered if required_by(url) == {missing}] == []
    for url in (url for url in urls if required_by(url) == {missing}):
        assert (client.get(url).status_code, client.post(url).status_code) == (403, 403), url


def test_a_reader_changes_nothing_on_any_route(demo, urls):
    """It does not go by what a page says that it needs."""
    client = demo.staff(DEFAULT_GROUPS["参照のみ"])
    before = contents(demo)
    named = [(resolve(urlsplit(url).path).url_name, url) for url in urls]
    let_in = {name for name, url in named if name not in PRINTING and client.post(url).status_code in (200, 302)}
    # Their own account, calculations, and forms whose operation checks again.
    assert let_in <= {"password", "totp", "quote", "simulation", "payment", "grants"}
    assert contents(demo) == before


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.run.__name__)
def test_every_api_operation_is_refused_without_its_permissions_or_a_token(demo, operation):
    path = re.sub(r"<(\w+):\w+>", lambda match: PATH_VALUES[match[1]], operation.path)
    api = Api(demo, EVERY_PERMISSION - set(operation.permissions))
    assert api.refusal(operation.method, path, {}) == (403, set())
    assert {demo.client.generic(method, api.root + path).status_code for method in METHODS} == {401}
    if operation.method != "GET" and operation.path != "quotes/":
        assert DEFAULT_GROUPS["参照のみ"].isdisjoint(operation.permissions)

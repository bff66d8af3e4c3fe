"""Chromium follows the demo's links. The `page` fixture fails on a script error or anything that the policy blocks."""

import re
import secrets
import threading
from collections import deque
from urllib.parse import parse_qs, urlsplit

import pytest
from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler
from django.core.wsgi import get_wsgi_application
from django.urls import resolve
from playwright.sync_api import Error, expect

from bssplatform.demo.logins import showcase_customer
from bssplatform.ops.services.operators import create_operator
from tenants.isolation.context import directory_scope
from tests.support.mobile import PASSWORD, give_password
from tests.support.web.api_client import Api
from tests.support.web.browser import sign_in


@pytest.fixture(scope="module")
def site(demo):
    """Its address, and the secrets that sign in."""
    with demo.scope():
        give_password(demo, customer := showcase_customer().code)
    with directory_scope():
        password = create_operator(by="test", username=(name := f"op{secrets.token_hex(3)}"), one_time=False)
    logins = {"customer": (customer, PASSWORD), "operator": (name, password), "token": Api(demo).token}
    with ThreadedWSGIServer(("127.0.0.1", 0), WSGIRequestHandler) as server:
        server.set_app(get_wsgi_application())
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", logins
        server.shutdown()


def crawl(page, address, starts):
    """Opens one page of each route, fetches one link for each other set of its parameters, and returns the routes."""
    queue = deque(address + path for path in starts)
    routes = set()
    shapes = set()
    while queue:
        url = queue.popleft()
        parts = urlsplit(url)
        query = parse_qs(parts.query)
        route = resolve(parts.path).url_name
        # The tests of lists sort and download every one.
        shape = (route, *sorted(query))
        if shape in shapes or query.keys() & {"sort", "encoding", "format"}:
            continue
        shapes.add(shape)
        if route in routes or not (response := opened(page, url)):
            assert page.request.get(url).status == 200, url
            continue
        routes.add(route)
        if not response.headers["content-type"].startswith("text/html"):
            assert response.status == 200, url
            continue
        policy = response.headers["content-security-policy"]
        assert (response.status, "default-src 'self'" in policy, "unsafe" in policy) == (
            200,
            True,
            False,
        ), url
        page.locator("[hx-trigger=load]").first.wait_for(state="detached")
        links = page.locator("a[href]").evaluate_all("links => links.map(link => link.href)")
        queue += [link.partition("#")[0] for link in links if link.startswith(address)]
    return routes


def opened(page, url):
    """None for a file."""
    try:
        return page.goto(url)
    except Error as error:
        if "Download is starting" not in error.message and "ERR_ABORTED" not in error.message:
            raise


@pytest.mark.slow
def test_the_staff_console(demo, site, page):
    address, _ = site
    page.context.add_cookies([{"name": "sessionid", "value": demo.client.cookies["sessionid"].value, "url": address}])
    assert len(crawl(page, address, [demo.root])) > 120


def test_my_page(demo, site, page):
    address, logins = site
    sign_in(page, f"{address}{demo.root}mypage/", *logins["customer"])
    assert len(crawl(page, address, [f"{demo.root}mypage/"])) > 8


def test_the_operator_console(demo, site, page):
    address, logins = site
    sign_in(page, f"{address}/ops/", *logins["operator"])
    assert len(crawl(page, address, ["/ops/"])) == 12
    page.goto(f"{address}/ops/tenants/{demo.tenant.slug}/")
    page.get_by_role("button", name="tocop01").click()
    expect(page.get_by_text(f"tocop01({logins['operator'][0]})")).to_be_visible()


def test_the_api_reference_makes_a_call(demo, site, page):
    address, logins = site
    page.goto(f"{address}{demo.root}api/v1/")
    page.get_by_role("button", name="Authorize").click()
    page.locator(".modal-ux input").fill(logins["token"])
    page.get_by_role("button", name="Apply credentials").click()
    page.get_by_role("button", name="Close", exact=True).click()
    page.get_by_text("List the billing months").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text(re.compile(r'"invoice_count": [1-9]'))

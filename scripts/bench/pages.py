"""Times pages, requested one after another through Django's whole stack, without a network."""

import html
import random
import re
import secrets
import statistics
import time

from django.contrib.auth.hashers import make_password
from django.test import Client

from bench.runner import SLUG
from bench.timings import vacuum
from customers.models import Customer
from enduser_portal.models import Login
from tenants.models import Account

ROOT = f"/t/{SLUG}/"
STAFF_PAGES = {
    "home": "",
    "dashboard": "dashboard/",
    "search by customer ID": "search/?q=C{n}",
    "search by telephone": "search/?q=090{n:08}",
    "search that finds a ninth": "search/?q=c1",
    "search that finds the last ninth": "search/?q=c9",
    "search that finds everyone": "search/?q=山田",
    "customers": "customers/",
    "customers, searched": "customers/?q=c{n}@example.com",
    "contracts": "contracts/",
    "invoices": "invoices/",
    "invoices of a month": "invoices/?month=2026-07",
    "payments": "payments/",
    "orders": "orders/",
    "a customer": "customers/C{n}/",
    "a contract": "contracts/K{n}/",
}
MY_PAGES = {"My Page": "mypage/", "My Page, a bill": "mypage/bills/2026-07/"}
_VISITS = 30


def _time_visit(client: Client, path: str) -> float:
    """Returns the milliseconds of the slowest request: the page's, or that of a panel that it loads."""

    def get(url: str, **headers: str) -> tuple[float, str]:
        started_at = time.perf_counter()
        response = client.get(url, headers=headers)
        assert response.status_code in (200, 204), f"{url}: {response.status_code}"
        return 1000 * (time.perf_counter() - started_at), response.content.decode()

    milliseconds, page = get(ROOT + path)
    panels = re.findall(r'hx-get="([^"]+)"[^>]*hx-trigger="load', page)
    for url in panels:
        panel_milliseconds, _ = get(html.unescape(url), **{"HX-Request": "true"})
        milliseconds = max(milliseconds, panel_milliseconds)
    return milliseconds


def _sign_in(path: str, username: str, password: str) -> Client:
    client = Client(SERVER_NAME="localhost")
    assert client.post(ROOT + path, {"username": username, "password": password}).status_code == 302
    return client


def set_password() -> str:
    """Gives the tenant's first account a new password that need not be changed, and returns it."""
    password = secrets.token_hex(16)
    Account.objects.filter(username="admin").update(password_hash=make_password(password), must_change_password=False)
    return password


def time_pages(count: int) -> dict[str, float]:
    """Returns each page's 95th percentile in milliseconds, in a tenant with `count` customers."""
    vacuum()
    password = set_password()
    hashed = make_password(password)
    Login.objects.update_or_create(customer=Customer.objects.get(code="C1"), defaults={"password_hash": hashed})
    generator = random.Random(1)
    p95_by_page = {}
    for client, paths in (
        (_sign_in("login/", "admin", password), STAFF_PAGES),
        (_sign_in("mypage/login/", "C1", password), MY_PAGES),
    ):
        for name, path in paths.items():
            _warm_up, *times = (
                _time_visit(client, path.format(n=generator.randrange(count))) for _ in range(_VISITS + 1)
            )
            p95_by_page[name] = statistics.quantiles(times, n=20, method="inclusive")[-1]
    return p95_by_page

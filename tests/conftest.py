"""Tests commit, as the product does, and keep apart by having a tenant each."""

import secrets
from contextlib import ExitStack

import pytest
from django.db import connections
from hypothesis import HealthCheck, settings

from alarms.events import set_recipients
from billing.payments import alarm_events
from billing.payments.services.settings import change_collection_settings
from bssplatform.database.prepare import prepare_database
from bssplatform.embedded.processes import LOOPBACK
from tenants.isolation.context import tenant_scope
from tests.support.full_demo import FullDemo
from tests.support.payments import NAMES
from tests.support.reseller import Reseller
from tests.support.servers import debian
from tests.support.servers.smtp import MailServer

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes a whole file, and every test of the demo, which is slow to build."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group("demo" if "demo" in item.fixturenames else item.path.stem))


@pytest.fixture(scope="session")
def database(django_db_blocker):
    django_db_blocker.unblock()
    if debian.IS_CHOSEN:
        debian.POSTGRES.start()
    prepare_database()
    with connections["admin"].cursor() as cursor:
        cursor.execute("CREATE DATABASE blank TEMPLATE bss")
        # No test crashes this server.
        cursor.execute("ALTER SYSTEM SET fsync = off")
        cursor.execute("SELECT pg_reload_conf()")


@pytest.fixture
def blank_database(database):
    """The URL of a migrated one, which spares an installation the time to make its own."""
    admin = connections["admin"]
    name = f"own_{secrets.token_hex(4)}"
    with admin.cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {name} TEMPLATE blank")
    return "postgres://{user}:{password}@{host}:{port}/".format(**admin.get_connection_params()) + name


@pytest.fixture
def new_reseller(database):
    """Makes a tenant, in whose scope the rest of the test runs."""
    with ExitStack() as scopes:

        def make(**options):
            reseller = Reseller(**options)
            scopes.enter_context(tenant_scope(reseller.tenant.pk))
            return reseller

        yield make


@pytest.fixture
def acme(new_reseller):
    """A sandbox on N+1 whose first billing month is January 2026, with customers C1 and C2."""
    reseller = new_reseller()
    reseller.add_customers("C1", "C2")
    return reseller


@pytest.fixture(scope="session")
def demo(database):
    """Shared, so tests leave it as it is."""
    return FullDemo()


@pytest.fixture
def mail_server(database, settings):
    """Down until the test starts it."""
    server = MailServer()
    settings.EMAIL_HOST = LOOPBACK
    settings.EMAIL_PORT = server.port
    yield server
    server.stop()


@pytest.fixture
def shop(new_reseller):
    """Makes a tenant whose customers C1, C2... pay 5,720 yen a month by the given methods. January 2026 is closed."""

    def make(*methods, settings=None, closes=True, **options):
        reseller = new_reseller(**options)
        for index, (method, kana) in enumerate(zip(methods, NAMES, strict=False), start=1):
            reseller.add_customers(f"C{index}", method=method, kana=kana)
            reseller.contracts(f"K{index},C{index},home,2025-01-01")
        change_collection_settings(actor=reseller.actor, values=settings or {})
        set_recipients(
            actor=reseller.actor, events=list(alarm_events.EVENTS.values()), enabled=True, to=["a@example.com"], cc=[]
        )
        if closes:
            reseller.close("2026-01")
        return reseller

    return make


@pytest.fixture
def business(new_reseller):
    """Like `acme`, with the three business catalogs in place of `standard`."""
    reseller = new_reseller(catalogs=("voice", "pbx", "ipoe"))
    reseller.add_customers("C1", "C2")
    return reseller

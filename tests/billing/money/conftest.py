import pytest

from tests.support.servers.stripe import StripeServer


@pytest.fixture(scope="module")
def stripe_server():
    server = StripeServer()
    yield server
    server.stop()


@pytest.fixture
def stripe(database, stripe_server, settings, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    settings.STRIPE_API_URL = stripe_server.url
    stripe_server.reset()
    return stripe_server

"""The local stand-in for Stripe, and a driver for each card gateway."""

import pytest

from tests.support.cards import SimulatorDriver, StripeDriver
from tests.support.servers.stripe import StripeServer


@pytest.fixture(scope="module")
def server():
    server = StripeServer()
    yield server
    server.stop()


@pytest.fixture
def stripe(server, settings, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    settings.STRIPE_API_URL = server.url
    server.reset()
    return server


@pytest.fixture(params=["stripe", "simulator"])
def cards(request, shop):
    """A tenant whose customer C1 pays by card, through each gateway in turn. No card is registered yet."""
    reseller = shop("クレジットカード")
    if request.param == "stripe":
        return StripeDriver(reseller, request.getfixturevalue("stripe"))
    return SimulatorDriver(reseller)

"""What customers and card providers do, as tests use it. A new gateway gets a driver here."""

from django.test import Client

from billing.payments.cards.inbox import receive_event
from billing.payments.cards.provider import card_provider
from billing.payments.cards.registration import issue_link_token, register_simulated_card
from billing.payments.models import Payment
from billing.payments.services.settings import change_collection_settings
from tenants.services.settings import change_tenant_settings
from tests.support.servers.stripe import FAILING, GOOD, KEY, WEBHOOK_SECRET, signed

SETUP = {"stripe_key": KEY, "stripe_webhook_secret": WEBHOOK_SECRET}


def link(reseller, code="C1"):
    return f"{reseller.root}card/{issue_link_token(actor=reseller.actor, customer=reseller.customer(code))}/"


def register(reseller, stripe, code="C1", number=GOOD, **card):
    session = stripe.fill_in(Client().get(link(reseller, code), {"start": 1}).url, number, **card)
    return Client().get(session["success_url"].replace("{CHECKOUT_SESSION_ID}", session["id"]), follow=True)


def send_webhook(reseller, *event, **options):
    return Client(enforce_csrf_checks=True).post(f"{reseller.root}stripe/", **signed(*event, **options)).status_code


class Driver:
    """Plays the customer and the provider for one gateway. Making it has the tenant use that gateway."""

    name = ""

    def __init__(self, reseller):
        self.reseller = reseller
        self.provider = card_provider(reseller.tenant)
        self.gateway = self.provider.gateway()

    def register(self, *, declines=False):
        """C1 enters a card."""
        raise NotImplementedError

    def dispute_event(self, name, charge_id, amount, is_won):
        """The signed body and the headers."""
        raise NotImplementedError

    def charged(self):
        """Registers a card and has January charged. Returns the payment."""
        self.register()
        self.reseller.advance("2026-01-21")
        return Payment.objects.get()

    def dispute(self, name, amount, *, is_won=False):
        """Reports a dispute about the first charge."""
        charge_id = Payment.objects.filter(source="card").earliest("pk").reference
        receive_event(self.provider, *self.dispute_event(name, charge_id, amount, is_won))


class StripeDriver(Driver):
    name = "stripe"

    def __init__(self, reseller, server):
        change_collection_settings(actor=reseller.actor, values=SETUP)
        super().__init__(reseller)
        self.server = server

    def register(self, *, declines=False):
        register(self.reseller, self.server, number=FAILING if declines else GOOD)
        if declines:
            self.server.cancelled_cards.add(self.reseller.customer().card.card_id)

    def dispute_event(self, name, charge_id, amount, is_won):
        kind = "charge.dispute.funds_reinstated" if is_won else "charge.dispute.funds_withdrawn"
        event = signed(kind, {"id": name, "payment_intent": charge_id, "amount": amount})
        return event["data"].encode(), event["headers"]


class SimulatorDriver(Driver):
    name = "payments"

    def __init__(self, reseller):
        change_tenant_settings(actor=reseller.actor, values={"simulators": ["payments"]})
        super().__init__(reseller)

    def register(self, *, declines=False):
        if declines:
            register_simulated_card(self.reseller.tenant, self.reseller.customer(), declines=True)
        else:
            Client().get(link(self.reseller), {"start": 1}, follow=True)

    def dispute_event(self, name, charge_id, amount, is_won):
        return self.gateway.dispute_event(name, charge_id, amount, is_won=is_won), {}

"""Card registration. A signed link of ours leads the customer to the provider's own page, where they enter the card."""

from datetime import timedelta

from django.core import signing

from billing.payments.cards.events import record_card
from billing.payments.cards.gateway import NotFound
from billing.payments.cards.provider import card_provider, set_up_card_providers
from billing.payments.models import Card, CollectionSettings
from billing.payments.providers import simulated_cards
from billing.payments.providers.base import PROVIDERS, SIMULATOR, Provider, default_provider
from common.errors import Refused
from customers.models import Customer, PaymentMethod
from tenants.audit.log import record
from tenants.locking import LockArea, write_transaction
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

LINK_LIFETIME = timedelta(days=14)


def _signer(tenant: Tenant) -> signing.TimestampSigner:
    # The salt makes one tenant's link useless at another.
    return signing.TimestampSigner(salt=f"card link {tenant.pk}", sep=".")


def registering_provider(tenant: Tenant) -> Provider:
    """Returns the provider that takes new cards. Cards can be gathered for one that is set up but not yet chosen."""
    chosen = card_provider(tenant)
    if chosen:
        return chosen
    settings = CollectionSettings.of(tenant)
    set_up = set_up_card_providers(tenant, settings)
    return set_up[0] if set_up else PROVIDERS[default_provider(PaymentMethod.CARD)](tenant, settings)


def issue_link_token(*, actor: Actor, customer: Customer) -> str:
    """Returns the signed token of a link with which a customer can register a card."""
    actor.require(Permission.PAYMENT_ACCOUNT)
    # This refuses settings with which the link could not work.
    registering_provider(actor.tenant).gateway()
    record(actor, "カード登録リンクの発行", f"顧客 {customer.code}", customer_id=customer.pk)
    return _signer(actor.tenant).sign(str(customer.pk))


def customer_for_token(tenant: Tenant, token: str) -> Customer | None:
    """Returns the customer whom a link was issued for, or None if its token is forged or has expired."""
    try:
        customer_id = _signer(tenant).unsign(token, max_age=LINK_LIFETIME)
    except signing.BadSignature:
        return None
    return Customer.objects.filter(pk=customer_id).first()


def start_registration(tenant: Tenant, customer: Customer, return_url: str) -> str:
    """Returns the URL of a new page of the provider's, on which the customer enters a card.

    A customer whom the provider does not know, as after a change of account, is created there anew.
    """
    provider = registering_provider(tenant)
    gateway = provider.gateway()
    holder_id = _holder_id(provider, customer)
    try:
        return gateway.start_registration(holder_id, return_url)
    except NotFound:
        return gateway.start_registration(_holder_id(provider, customer, unknown_id=holder_id), return_url)


def _holder_id(provider: Provider, customer: Customer, unknown_id: str = "") -> str:
    """Returns the provider's ID for a customer. It makes one if there is none but `unknown_id`."""
    usable = Card.objects.filter(customer=customer, provider=provider.name).exclude(holder_id=unknown_id)
    card = usable.first()
    if card:
        return card.holder_id
    holder_id = provider.gateway().create_holder(customer.code)
    actor = Actor.customer(provider.tenant, Permission.PAYMENT_ACCOUNT)
    with write_transaction(actor, Permission.PAYMENT_ACCOUNT, locks=[LockArea.MONEY.of(customer.pk)]):
        # Read it again under the lock: the customer may have opened the link twice.
        card = usable.first()
        if card:
            return card.holder_id
        replaced = Card.objects.filter(customer=customer).first()
        if replaced:
            replaced.delete()
        if replaced and replaced.card_id:
            before = {"カード": replaced.label}
            record(actor, "カードの登録の解除", f"顧客 {customer.code}", before=before, customer_id=customer.pk)
        Card.objects.create(customer=customer, provider=provider.name, holder_id=holder_id)
    return holder_id


def finish_registration(tenant: Tenant, session_id: str, provider: Provider | None = None) -> None:
    """Stores the card that was entered on a provider's page. By default that is the provider that takes new cards.

    Both the customer's return and the webhook call it. It asks the provider for the card, so it has to trust neither.
    """
    provider = provider or registering_provider(tenant)
    saved = provider.gateway().registered_card(session_id)
    if saved:
        record_card(Actor.customer(tenant, Permission.PAYMENT_ACCOUNT), provider.name, saved)


def register_simulated_card(tenant: Tenant, customer: Customer, *, declines: bool = False) -> None:
    """Gives a customer a made-up card, in a sandbox that simulates payments. With `declines`, it never pays."""
    provider = registering_provider(tenant)
    if provider.name != SIMULATOR:
        raise Refused("模擬決済はオフです。")
    session_id = simulated_cards.new_session(_holder_id(provider, customer), declines=declines)
    finish_registration(tenant, session_id, provider)

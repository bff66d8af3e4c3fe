"""Card registration. A signed link of ours leads the customer to Stripe's own page, where they enter the card."""

from datetime import timedelta

from django.core import signing

from billing.payments.models import Card, CollectionSettings
from billing.payments.providers.base import SIMULATOR, STRIPE, chosen_provider
from billing.payments.providers.stripe.events import record_card
from billing.payments.providers.stripe.gateway import Declined, Gateway, OutcomeUnknown
from common.dates import add_months
from common.errors import Refused
from customers.models import Customer, PaymentMethod
from tenants.audit.log import record
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

SIMULATED = "simulated"
"""Stands for the provider, and for its customer and card IDs, in a sandbox that simulates payments."""
LINK_LIFETIME = timedelta(days=14)
_SIMULATED_CARD_MONTHS = 60


def _signer(tenant: Tenant) -> signing.TimestampSigner:
    # The salt makes one tenant's link useless at another.
    return signing.TimestampSigner(salt=f"card link {tenant.pk}", sep=".")


def issue_link_token(*, actor: Actor, customer: Customer) -> str:
    """Returns the signed token of a link with which a customer can register a card."""
    actor.require(Permission.PAYMENT_ACCOUNT)
    if not CollectionSettings.of(actor.tenant).stripe_key:
        raise Refused("「回収の設定」で、Stripe のシークレットキーを登録してください。")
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
    """Returns the URL of a new Stripe page on which the customer enters a card."""
    gateway = Gateway(CollectionSettings.of(tenant))
    try:
        Card.objects.filter(customer=customer, holder_id=SIMULATED).delete()
        card = Card.objects.filter(customer=customer).first()
        if not card:
            holder_id = gateway.create_customer(customer.code)
            card, _ = Card.objects.get_or_create(customer=customer, defaults={"holder_id": holder_id})
        return gateway.create_setup_page(card.holder_id, return_url)
    except Declined as refusal:
        raise OutcomeUnknown(f"Stripe が登録の画面を開けません({refusal})。") from None


def card_provider(tenant: Tenant) -> str:
    """Returns whose page takes a customer's card: `STRIPE`, `SIMULATED`, or an empty string for nobody's."""
    settings = CollectionSettings.of(tenant)
    if tenant.simulates(SIMULATOR):
        return SIMULATED
    if settings.stripe_key and chosen_provider(settings, PaymentMethod.CARD) == STRIPE:
        return STRIPE
    return ""


def register_simulated_card(tenant: Tenant, customer: Customer) -> None:
    """Gives a customer a made-up card, in a sandbox that simulates payments."""
    if card_provider(tenant) != SIMULATED:
        raise Refused("模擬決済はオフです。")
    values = {
        "holder_id": SIMULATED,
        "card_id": SIMULATED,
        "label": "模擬カード 0000",
        "expires": add_months(tenant.today(), _SIMULATED_CARD_MONTHS),
    }
    Card.objects.update_or_create(customer=customer, defaults=values)
    record(
        Actor.customer(tenant),
        "カードの登録",
        f"顧客 {customer.code}",
        after={"カード": values["label"]},
        customer_id=customer.pk,
    )


def finish_registration(tenant: Tenant, session_id: str) -> None:
    """Stores the card that was entered on Stripe's page.

    Both the customer's return and the webhook call it. It asks Stripe for the card, so it has to trust neither.
    """
    try:
        saved = Gateway(CollectionSettings.of(tenant)).registered_card(session_id)
    except Declined:
        return
    if saved:
        record_card(Actor.customer(tenant, Permission.PAYMENT_ACCOUNT), saved)

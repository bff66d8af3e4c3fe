"""A customer registers a card on Stripe's own page, which a link of ours leads to."""

from datetime import timedelta

from django.core import signing

from billing.payments.models import Card, CollectionSettings
from billing.payments.providers.base import SIMULATOR, chosen_provider
from billing.payments.providers.stripe.events import record_card
from billing.payments.providers.stripe.gateway import Declined, Gateway, OutcomeUnknown
from common.dates import add_months
from common.errors import Refused
from customers.models import Customer, PaymentMethod
from tenants.audit.log import record
from tenants.models import Tenant
from tenants.permissions import Actor, Permission

SIMULATED = "simulated"
LINK_LASTS = timedelta(days=14)


def _signer(tenant: Tenant) -> signing.TimestampSigner:
    return signing.TimestampSigner(salt=f"card link {tenant.pk}", sep=".")


def issue_link_token(*, actor: Actor, customer: Customer) -> str:
    actor.require(Permission.PAYMENT_ACCOUNT)
    if not CollectionSettings.of(actor.tenant).stripe_key:
        raise Refused("「回収の設定」で、Stripe のシークレットキーを登録してください。")
    record(actor, "カード登録リンクの発行", f"顧客 {customer.code}", customer_id=customer.pk)
    return _signer(actor.tenant).sign(str(customer.pk))


def customer_of(tenant: Tenant, token: str) -> Customer | None:
    try:
        return Customer.objects.filter(pk=_signer(tenant).unsign(token, LINK_LASTS)).first()
    except signing.BadSignature:
        return None


def hosted_page(tenant: Tenant, customer: Customer, back: str) -> str:
    gateway = Gateway(CollectionSettings.of(tenant))
    try:
        Card.objects.filter(customer=customer, holder_id=SIMULATED).delete()
        card = Card.objects.filter(customer=customer).first()
        if not card:
            card, _ = Card.objects.get_or_create(
                customer=customer, defaults={"holder_id": gateway.new_holder(customer.code)}
            )
        return gateway.hosted_page(card.holder_id, back)
    except Declined as refusal:
        raise OutcomeUnknown(f"Stripe が登録の画面を開けません({refusal})。") from None


def card_provider(tenant: Tenant) -> str:
    """Whose page takes a customer's card: Stripe's, the simulator's, or nobody's."""
    setup = CollectionSettings.of(tenant)
    if tenant.simulates(SIMULATOR):
        return SIMULATED
    return "stripe" if setup.stripe_key and chosen_provider(setup, PaymentMethod.CARD) == "stripe" else ""


def register_simulated_card(tenant: Tenant, customer: Customer) -> None:
    if card_provider(tenant) != SIMULATED:
        raise Refused("模擬決済はオフです。")
    made_up = {
        "holder_id": SIMULATED,
        "card_id": SIMULATED,
        "label": "模擬カード 0000",
        "expires": add_months(tenant.today(), 60),
    }
    Card.objects.update_or_create(customer=customer, defaults=made_up)
    record(
        Actor.customer(tenant),
        "カードの登録",
        f"顧客 {customer.code}",
        after={"カード": made_up["label"]},
        customer_id=customer.pk,
    )


def finish_registration(tenant: Tenant, session_id: str) -> None:
    """On the customer's return, and on the webhook. Stripe is asked, so neither is taken at its word."""
    try:
        saved = Gateway(CollectionSettings.of(tenant)).registered(session_id)
    except Declined:
        return
    if saved:
        record_card(Actor.customer(tenant, Permission.PAYMENT_ACCOUNT), saved)

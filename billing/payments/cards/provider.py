"""The base of the providers that charge registered cards, and which of them serves a tenant."""

from collections.abc import Sequence

from django.db.models import QuerySet

from billing.payments.cards.charge_runner import MIN_CHARGE_YEN, enqueue_card_tasks
from billing.payments.models import Card, Collection, CollectionSettings, Payment
from billing.payments.providers.base import PROVIDERS, SIMULATOR, Provider, provider_for
from customers.models import PaymentMethod
from tenants.models import Tenant


class CardProvider(Provider):
    """Charges customers' cards through its `gateway`. A request is stored first, and a worker sends it later."""

    methods = [PaymentMethod.CARD]
    source = Payment.Source.CARD
    first_state = Collection.State.PREPARED
    least = MIN_CHARGE_YEN
    has_gateway = True

    def prepare(self, collections: Sequence[Collection]) -> dict[int, str]:
        customer_ids = {collection.customer_id for collection in collections}
        cards = Card.registered().filter(customer__any=customer_ids, provider=self.name)
        without_card = customer_ids - set(cards.values_list("customer", flat=True))
        return dict.fromkeys(without_card, "カードが登録されていません。")

    def submit(self, collections: QuerySet[Collection]) -> None:
        enqueue_card_tasks(self.tenant)


def card_provider(tenant: Tenant) -> Provider | None:
    """Returns the provider that charges the tenant's cards now, if it has a gateway and is set up."""
    provider = provider_for(tenant, CollectionSettings.of(tenant), PaymentMethod.CARD)
    if provider and provider.has_gateway and not provider.missing_setup():
        return provider
    return None


def set_up_card_providers(tenant: Tenant, settings: CollectionSettings) -> list[Provider]:
    """Returns the real providers whose gateway the tenant has set up, whether or not it has chosen them."""
    providers = [kind(tenant, settings) for name, kind in PROVIDERS.items() if kind.has_gateway and name != SIMULATOR]
    return [provider for provider in providers if not provider.missing_setup()]

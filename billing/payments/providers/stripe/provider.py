"""The provider that collects card payments through Stripe."""

from collections.abc import Sequence

from django.db.models import QuerySet

from billing.payments.cards.charge_runner import MIN_CHARGE_YEN, enqueue_card_tasks
from billing.payments.cards.registration import SIMULATED
from billing.payments.models import Card, Collection, Payment
from billing.payments.providers.base import STRIPE, Provider
from customers.models import PaymentMethod


class StripeCards(Provider):
    """Charges customers' cards. A request is only stored at first, and a worker sends it after the commit."""

    name = STRIPE
    label = "Stripe"
    methods = [PaymentMethod.CARD]
    source = Payment.Source.CARD
    first_state = Collection.State.PREPARED
    least = MIN_CHARGE_YEN

    def missing_setup(self) -> str:
        return "" if self.settings.stripe_key else "「回収の設定」で、Stripe のシークレットキーを登録してください。"

    def prepare(self, collections: Sequence[Collection]) -> dict[int, str]:
        customer_ids = {collection.customer_id for collection in collections}
        real_cards = Card.objects.filter(customer__any=customer_ids).exclude(card_id__in=["", SIMULATED])
        without_card = customer_ids - set(real_cards.values_list("customer", flat=True))
        return dict.fromkeys(without_card, "カードが登録されていません。")

    def submit(self, collections: QuerySet[Collection]) -> None:
        enqueue_card_tasks(self.tenant)

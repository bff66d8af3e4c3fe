from collections.abc import Collection as Many

from django.db.models import QuerySet

from billing.payments.cards.charge_runner import LEAST_YEN, enqueue_card_tasks
from billing.payments.cards.registration import SIMULATED
from billing.payments.models import Card, Collection, Payment
from billing.payments.providers.base import Provider
from customers.models import PaymentMethod


class StripeCards(Provider):
    name = "stripe"
    label = "Stripe"
    methods = [PaymentMethod.CARD]
    source = Payment.Source.CARD
    first_state = Collection.State.PREPARED
    least = LEAST_YEN

    def missing_setup(self) -> str:
        return "" if self.settings.stripe_key else "「回収の設定」で、Stripe のシークレットキーを登録してください。"

    def prepare(self, collections: Many[Collection]) -> dict[int, str]:
        customers = {each.customer_id for each in collections}
        with_card = (
            Card.objects.filter(customer__any=customers)
            .exclude(card_id__in=["", SIMULATED])
            .values_list("customer", flat=True)
        )
        return dict.fromkeys(customers - set(with_card), "カードが登録されていません。")

    def submit(self, collections: QuerySet[Collection]) -> None:
        enqueue_card_tasks(self.tenant)

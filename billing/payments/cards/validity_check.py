"""The monthly check, on the 25th, that the cards to be charged next month will work."""

from datetime import date

from django.db.models import Q, QuerySet

from billing.payments import alarm_events
from billing.payments.cards.events import gateway_transaction, record_missing_card
from billing.payments.cards.gateway import CardGateway, NotFound, SavedCard
from billing.payments.models import Card
from billing.payments.providers.base import SIMULATOR, Provider
from common.dates import add_months
from contracts.models import Contract, OwnerChange
from customers.models import Customer, PaymentMethod
from tenants.models import Tenant

CHECK_DAY = 25
_MAX_FAULT_LENGTH = 200
_FAILURES_WAITED_FOR = 3


def card_payers(month: date) -> QuerySet[Customer]:
    """Returns the customers who will be billed by card in the month after this one."""
    will_have_switched = Q(next_payment_month__lte=add_months(month, 1))
    switches_to_card = will_have_switched & Q(next_payment_method=PaymentMethod.CARD)
    stays_on_card = ~will_have_switched & Q(payment_method=PaymentMethod.CARD)

    contracts = Contract.objects.filter(abandoned=False).exclude(end_date__lt=add_months(month, -1))
    is_first_owner = Q(pk__in=contracts.values("first_customer"))
    is_later_owner = Q(pk__in=OwnerChange.objects.filter(contract__in=contracts).values("customer"))
    return Customer.objects.filter(switches_to_card | stays_on_card, is_first_owner | is_later_owner)


def start_check(tenant: Tenant, month: date, provider: str) -> None:
    """Marks the payers' cards for a worker to check, and raises the alarm for payers who have none at the provider."""
    payers = card_payers(month)
    # A card that was missing is asked for again, as the provider's account may have been put right.
    cards = Card.objects.filter(customer__in=payers, provider=provider).exclude(card_id="")
    cards.update(check_month=month, fault=None, failures=0, retry_at=None)
    if provider == SIMULATOR:
        return  # It charges those who have no card too.
    without_card = payers.exclude(pk__in=cards.values("customer")).values_list("pk", flat=True)
    notices = [
        alarm_events.build_notice(tenant, alarm_events.CARD_INVALID, customer_id, f"{month:%Y-%m}", "カードが未登録")
        for customer_id in without_card
    ]
    alarm_events.raise_billing_alarms(tenant, notices)


def check_card(provider: Provider, gateway: CardGateway, pk: int) -> None:
    """Asks the provider whether one marked card will work, and stores the answer."""
    card = Card.objects.filter(pk=pk, fault=None).first()
    if not card or not card.check_month:
        return
    stored = SavedCard(card.holder_id, card.card_id, card.label, card.expires or date.max, card.registered_at)
    try:
        result = gateway.check(stored)
    except NotFound:
        record_missing_card(provider.name, card.card_id)
        return
    current = result.card
    fault = "次の決済までに有効期限が切れる" if current.expires <= card.check_month else result.fault
    # The filter on `card_id` leaves alone a card that the customer has registered meanwhile.
    Card.objects.filter(pk=pk, card_id=card.card_id).update(
        fault=fault[:_MAX_FAULT_LENGTH], label=current.label, expires=current.expires, is_missing=False
    )


def report_when_done(tenant: Tenant) -> None:
    """Raises one alarm for the cards that failed, and ends their check, once every card has its answer.

    It does not wait for a card about which the provider keeps failing to answer.
    """
    cards = Card.objects.exclude(check_month=None)
    if not cards.exclude(fault=None).exists() or cards.filter(fault=None, failures__lt=_FAILURES_WAITED_FOR).exists():
        return
    with gateway_transaction(tenant) as ledger:
        for card in cards.exclude(fault="").exclude(fault=None):
            ledger.notify(alarm_events.CARD_INVALID, card.customer_id, f"{card.check_month:%Y-%m}", card.fault or "")
        cards.exclude(fault=None).update(check_month=None)

"""The monthly check, on the 25th, that the cards to be charged next month will work."""

from datetime import date

from django.db.models import Q, QuerySet

from billing.payments import alarm_events
from billing.payments.models import Card
from billing.payments.providers.stripe.events import gateway_transaction
from billing.payments.providers.stripe.gateway import Declined, Gateway
from common.dates import add_months
from contracts.models import Contract, OwnerChange
from customers.models import Customer, PaymentMethod
from tenants.models import Tenant

CHECK_DAY = 25
_MAX_FAULT_LENGTH = 200


def card_payers(month: date) -> QuerySet[Customer]:
    """Returns the customers who will be billed by card in the month after this one."""
    will_have_switched = Q(next_payment_month__lte=add_months(month, 1))
    switches_to_card = will_have_switched & Q(next_payment_method=PaymentMethod.CARD)
    stays_on_card = ~will_have_switched & Q(payment_method=PaymentMethod.CARD)

    contracts = Contract.objects.filter(abandoned=False).exclude(end_date__lt=add_months(month, -1))
    is_first_owner = Q(pk__in=contracts.values("first_customer"))
    is_later_owner = Q(pk__in=OwnerChange.objects.filter(contract__in=contracts).values("customer"))
    return Customer.objects.filter(switches_to_card | stays_on_card, is_first_owner | is_later_owner)


def start_check(tenant: Tenant, month: date) -> None:
    """Marks the payers' cards for a worker to check, and raises the alarm for payers who have no card."""
    payers = card_payers(month)
    cards = Card.objects.filter(customer__in=payers).exclude(card_id="")
    cards.update(check_month=month, fault=None)
    without_card = payers.exclude(pk__in=cards.values("customer")).values_list("pk", flat=True)
    notices = [
        alarm_events.build_notice(tenant, alarm_events.CARD_INVALID, customer_id, f"{month:%Y-%m}", "カードが未登録")
        for customer_id in without_card
    ]
    alarm_events.raise_billing_alarms(tenant, notices)


def check_card(tenant: Tenant, gateway: Gateway, pk: int) -> None:
    """Asks Stripe whether one marked card will work, and stores the answer."""
    card = Card.objects.filter(pk=pk, fault=None).first()
    if not card or not card.check_month:
        return
    try:
        # Card networks renew some cards behind the scenes, so the stored expiry may be out of date.
        current = gateway.retrieve_card(card.holder_id, card.card_id, card.registered_at)
        card.label = current.label
        card.expires = current.expires
        if current.expires <= card.check_month:
            fault = "次の決済までに有効期限が切れる"
        else:
            gateway.verify_card(card.holder_id, card.card_id)
            fault = ""
    except Declined as refusal:
        fault = str(refusal)[:_MAX_FAULT_LENGTH]
    # The filter on `card_id` leaves alone a card that the customer has registered meanwhile.
    Card.objects.filter(pk=pk, card_id=card.card_id).update(fault=fault, label=card.label, expires=card.expires)


def report_when_done(tenant: Tenant) -> None:
    """Raises one alarm for the cards that failed, and ends the check, once every card has its answer."""
    cards = Card.objects.exclude(check_month=None)
    if not cards.exists() or cards.filter(fault=None).exists():
        return
    with gateway_transaction(tenant) as ledger:
        for card in cards.exclude(fault="").exclude(fault=None):
            ledger.notify(alarm_events.CARD_INVALID, card.customer_id, f"{card.check_month:%Y-%m}", card.fault or "")
        cards.exclude(fault=None).update(check_month=None)

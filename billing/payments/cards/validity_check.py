"""The validity check on the 25th."""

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


def card_payers(month: date) -> QuerySet[Customer]:
    """Those who will be billed by card after that month."""
    following = add_months(month, 1)
    lasting = Contract.objects.filter(abandoned=False).exclude(end_date__lt=add_months(month, -1))
    switched = Q(next_payment_month__lte=following)
    by_card = (switched & Q(next_payment_method=PaymentMethod.CARD)) | (
        ~switched & Q(payment_method=PaymentMethod.CARD)
    )
    holds = Q(pk__in=lasting.values("first_customer")) | Q(
        pk__in=OwnerChange.objects.filter(contract__in=lasting).values("customer")
    )
    return Customer.objects.filter(by_card, holds)


def start_check(tenant: Tenant, month: date) -> None:
    payers = card_payers(month)
    cards = Card.objects.filter(customer__in=payers).exclude(card_id="")
    cards.update(check_month=month, fault=None)
    without = payers.exclude(pk__in=cards.values("customer")).values_list("pk", flat=True)
    alarm_events.raise_billing_alarms(
        tenant,
        [
            alarm_events.notice(tenant, alarm_events.CARD_INVALID, key, f"{month:%Y-%m}", "カードが未登録")
            for key in without
        ],
    )


def check_card(tenant: Tenant, gateway: Gateway, key: int) -> None:
    card = Card.objects.filter(pk=key, fault=None).first()
    if not card or not card.check_month:
        return
    try:
        # Card networks renew some cards behind the scenes.
        now = gateway.card(card.holder_id, card.card_id, card.registered_at)
        card.label = now.label
        card.expires = now.expires
        if now.expires <= card.check_month:
            raise Declined("次の決済までに有効期限が切れる")
        gateway.verify(card.holder_id, card.card_id)
        fault = ""
    except Declined as refusal:
        fault = str(refusal)[:200]
    Card.objects.filter(pk=key, card_id=card.card_id).update(fault=fault, label=card.label, expires=card.expires)


def report_when_done(tenant: Tenant) -> None:
    checked = Card.objects.exclude(check_month=None)
    if checked.exists() and not checked.filter(fault=None).exists():
        with gateway_transaction(tenant) as book:
            for card in checked.exclude(fault="").exclude(fault=None):
                book.notify(alarm_events.CARD_INVALID, card.customer_id, f"{card.check_month:%Y-%m}", card.fault or "")
            checked.exclude(fault=None).update(check_month=None)
